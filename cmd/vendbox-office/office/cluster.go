package office

import (
	"cmp"
	"errors"
	"net"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/vendbox/vendbox/cmd/vendbox-office/internal/broker"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// WriteCluster writes a folder for each node of a cluster, named n1, n2 and so
// on, under dir. A node is given as the host:port on which it takes clients,
// then a slash and the port for the other nodes if that is not 6222. Each
// folder is to be copied to its machine as home; with no home, it runs where it is.
func (o *Office) WriteCluster(dir, home string, nodes []string) ([]string, error) {
	if len(nodes) < 3 {
		return nil, errors.New("a cluster needs at least three nodes to outlive one of them")
	}
	var listens, routes, folders []string
	for _, node := range nodes {
		listen, port, given := strings.Cut(node, "/")
		if !given {
			port = "6222"
		}
		host, _, _ := net.SplitHostPort(listen)
		listens, routes = append(listens, listen), append(routes, net.JoinHostPort(host, port))
	}
	if err := bundle.CheckAddresses(append(listens[:len(nodes):len(nodes)], routes...)); err != nil {
		return nil, err
	}
	for i := range nodes {
		name := "n" + strconv.Itoa(i+1)
		folder, err := filepath.Abs(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		node := broker.Node{Name: name, Listen: listens[i], Home: cmp.Or(home, folder), Route: routes[i], Routes: routes}
		if err := o.trust.WriteNode(folder, node); err != nil {
			return nil, err
		}
		folders = append(folders, folder)
	}
	return folders, nil
}
