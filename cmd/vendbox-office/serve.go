package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/vendbox/vendbox/cmd/vendbox-office/internal/pages"
	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
)

type serveFlags struct {
	network           office.Network
	options           office.Options
	listen, cert, key string
}

func serveCommand(dir *string) *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use: "serve", Short: "Take reports, send orders and serve the pages", GroupID: groupOffice, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return serve(cmd, *dir, f) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8090", "the `address` of the pages; any but loopback needs --tls-cert")
	flags.StringVar(&f.cert, "tls-cert", "", "the pages' certificate, a PEM `file`")
	flags.StringVar(&f.key, "tls-key", "", "its key, a PEM `file`")
	flags.StringVar(&f.network.Listen, "nats", "", "the `address` of the embedded NATS server (default: the port that boxes are told of)")
	flags.StringSliceVar(&f.network.Cluster, "cluster", nil, "the `host:port` of each node of a cluster, to use instead")
	flags.DurationVar(&f.options.SilentAfter, "silent-after", 48*time.Hour, "how long a box may go unheard before an alert")
	flags.DurationVar(&f.options.ShareEvery, "share-every", 15*time.Minute, "how often a box is told of its area's sales")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	cmd.MarkFlagsMutuallyExclusive("nats", "cluster")
	return cmd
}

func serve(cmd *cobra.Command, dir string, f serveFlags) error {
	if f.options.SilentAfter < time.Second || f.options.ShareEvery < time.Second {
		return errors.New("--silent-after and --share-every are at least 1s")
	}
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	f.options.Log = log
	o, err := office.Open(dir, f.options)
	if err != nil {
		return err
	}
	defer o.Close()
	web, url, err := listenPages(f)
	if err != nil {
		return err
	}
	defer web.Close()
	control, err := listenControl(dir)
	if err != nil {
		return err
	}
	defer control.Close()
	if f.network.Listen == "" {
		addresses, err := o.Addresses()
		if err != nil {
			return err
		}
		f.network.Listen = natsListen(addresses[0])
	}
	service, err := o.Serve(f.network)
	if err != nil {
		return err
	}
	defer service.Close()

	ctx, stop := untilSignal(cmd.Context())
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	for listener, handler := range map[net.Listener]http.Handler{web: pages.New(o, log), control: controlHandler(o)} {
		server := &http.Server{Handler: handler, ReadTimeout: time.Minute, ReadHeaderTimeout: 10 * time.Second,
			ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug)}
		context.AfterFunc(ctx, func() { server.Close() })
		group.Go(func() error { return server.Serve(listener) })
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Office %s has its pages at %s\n", o.Fingerprint(), url)
	select {
	case <-service.Ready():
		fmt.Fprintf(cmd.OutOrStdout(), "Taking reports at %s\n", service.Addr())
	case <-ctx.Done():
	}
	if err := group.Wait(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// natsListen is where to listen for boxes that are told of address: on every
// interface, unless they are on this machine.
func natsListen(address string) string {
	host, port, _ := net.SplitHostPort(address)
	if host == "localhost" {
		host = "127.0.0.1"
	} else if !net.ParseIP(host).IsLoopback() {
		host = "0.0.0.0"
	}
	return net.JoinHostPort(host, port)
}

func listenPages(f serveFlags) (net.Listener, string, error) {
	addr, err := net.ResolveTCPAddr("tcp", f.listen)
	if err != nil {
		return nil, "", fmt.Errorf("--listen: %w", err)
	}
	var config *tls.Config
	if f.cert != "" {
		pair, err := tls.LoadX509KeyPair(f.cert, f.key)
		if err != nil {
			return nil, "", fmt.Errorf("--tls-cert: %w", err)
		}
		config = &tls.Config{Certificates: []tls.Certificate{pair}}
	} else if !addr.IP.IsLoopback() {
		return nil, "", fmt.Errorf("passwords would cross the network in the clear at %s: add --tls-cert and --tls-key, or listen on 127.0.0.1 behind a proxy", f.listen)
	}
	listener, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return nil, "", err
	}
	if config == nil {
		return listener, "http://" + listener.Addr().String(), nil
	}
	return tls.NewListener(listener, config), "https://" + listener.Addr().String(), nil
}
