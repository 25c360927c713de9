package box

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/sync/electrum"
	"github.com/vendbox/vendbox/sync/electrum/electrumsim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
)

// Two meters that only the demo's provider knows, with numbers that a keypad can type.
const (
	demoOnlineMeter = "01000000040" // On a key that the box does not hold.
	demoTaughtMeter = "01000000057" // On one that it does, so one lookup is enough.
)

// demoTransit is short because the demo's network holds no request back. A
// voucher sale that a kill cut short is then settled soon after the restart.
const demoTransit = 2 * time.Second

// simulator is a service whose books can be kept between runs of a demo.
type simulator interface {
	http.Handler
	json.Marshaler
	json.Unmarshaler
}

// simulatedBooks keeps a simulator's books in a file.
type simulatedBooks struct {
	service simulator
	path    string
	changes atomic.Uint64

	mu    sync.Mutex
	saved uint64 // How many of the changes are in the file.
}

func (s *simulatedBooks) load() error {
	data, err := os.ReadFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return s.service.UnmarshalJSON(data)
}

// save returns once the file holds the caller's change. Callers who wait share
// one write. It outlasts a killed process, and is not worth a flush to outlast
// a power cut.
func (s *simulatedBooks) save() error {
	mine := s.changes.Add(1)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.saved >= mine {
		return nil
	}
	all, draft := s.changes.Load(), s.path+".new"
	data, err := s.service.MarshalJSON()
	if err == nil {
		err = os.WriteFile(draft, data, 0o600)
	}
	if err == nil {
		err = os.Rename(draft, s.path)
	}
	if err == nil {
		s.saved = all
	}
	return err
}

// simulatedLink leads to a simulator over a network that the demo's fault cuts.
// Its books stay in the demo's folder, as a real service's outlast the box's restarts.
func (b *Box) simulatedLink(name string, service simulator, basePath, user, password string) (*link.Client, error) {
	books := &simulatedBooks{service: service, path: filepath.Join(b.Config.Data, "simulated-"+name+".json")}
	if err := books.load(); err != nil {
		// Only make-believe is lost, which is no reason to keep the demo from starting.
		b.log.Warn("a simulator's books cannot be read, so it starts afresh", "file", books.path, "error", err)
	}
	network := linksim.New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if service.ServeHTTP(w, r); r.Method == http.MethodGet || strings.Contains(r.URL.Path, "Lookup") {
			return
		}
		if err := books.save(); err != nil {
			b.log.Warn("a simulator's books cannot be saved", "error", err)
		}
	}))
	b.onFault("network", func(on bool) {
		if on {
			network.Set(linksim.Cut)
			return
		}
		network.Set(linksim.None)
		b.Wake()
	})
	return link.New(link.Options{URL: linksim.URL + basePath, User: user, Password: password, Dial: network.Dial})
}

func (b *Box) simulatedVouchers(c *config.RAVASVend) (*link.Client, error) {
	c.TerminalID = "demo"
	return b.simulatedLink("ravasvend", ravassim.New(), ravassim.BasePath, ravassim.User, ravassim.Password)
}

func (b *Box) simulatedProvider(c *config.Electrum) (*link.Client, error) {
	c.User, c.TerminalID, c.MerchantID = electrumsim.User, "DEMO0001", "000000000000001"
	const least, most = 500, 500000
	meter := electrumsim.Meter{
		Customer: "Hill Farm", SGC: "600675", KRN: "1", TI: "01", TCT: "02", EA: "11", MinCents: least, MaxCents: most,
		Vend: func(s *electrumsim.Sale) error {
			if s.Cents < least || s.Cents > most {
				return fmt.Errorf("the meter takes %d.00 to %d.00", least/100, most/100)
			}
			s.Tokens = []electrumsim.Token{{Type: "STD", Tenths: s.Cents / 20, Cents: s.Cents}}
			return nil
		},
	}
	service := electrumsim.New()
	service.Add(demoOnlineMeter, meter)
	meter.Customer, meter.SGC = "Clinic Gate", "201457"
	service.Add(demoTaughtMeter, meter)
	return b.simulatedLink("electrum", service, electrum.Version(c.Version).BasePath(), electrumsim.User, electrumsim.Password)
}
