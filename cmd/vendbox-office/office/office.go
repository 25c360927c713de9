// Package office is a fleet's head office: it takes in the boxes' ledgers,
// checks them against each other, and issues signed orders. Its pages and its
// command line are two doors to the calls here.
//
// JetStream holds only what is on its way. The record is one bbolt file, in
// which a report and all that follows from it are one transaction.
package office

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/vendbox/vendbox/cmd/vendbox-office/internal/broker"
	"github.com/vendbox/vendbox/device/durable"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// File is the name of the office's record within its folder.
const File = "office.db"

// format is the version of the record's layout.
const format = 1

// lockWait lets one short command wait for another.
const lockWait = time.Second

var (
	// ErrRunning is returned by Open while another process has the office open.
	ErrRunning = errors.New("the office is open in another process")
	// ErrNotFound is returned for a box, an alert or a user that does not exist.
	ErrNotFound = errors.New("not found")
)

// Settings are what an owner chooses when making an office.
type Settings struct {
	Currency string `cbor:"1,keyasint"`
	Zone     string `cbor:"2,keyasint"` // The boxes' time zone, in which tariff dates are read.
	// Addresses are each a host:port at which boxes reach NATS.
	Addresses []string `cbor:"3,keyasint"`
}

// Options are what may differ from one run to the next.
type Options struct {
	Log *slog.Logger
	Now func() time.Time
	// SilentAfter is how long a box may go unheard before an alert: two days unless set.
	SilentAfter time.Duration
	// ShareEvery is the least time between orders that only tell a box of
	// other boxes' sales: 15 minutes unless set.
	ShareEvery time.Duration
}

// Office is an open head office. It is safe for concurrent use.
type Office struct {
	Currency money.Currency
	Zone     *time.Location

	dir     string
	db      *bolt.DB
	key     *bundle.Key
	trust   *broker.Trust
	options Options
	keys    sync.Map // A box's name to its bundle.Public, which never changes.
	due     *due
	logins  sync.Mutex
}

func (o *Office) configure(s Settings) (err error) {
	if o.Currency, err = money.Lookup(s.Currency); err != nil {
		return err
	}
	if o.Zone, err = time.LoadLocation(s.Zone); err != nil || s.Zone == "" || s.Zone == "Local" {
		return fmt.Errorf("%q is not a time zone such as Africa/Johannesburg", s.Zone)
	}
	return bundle.CheckAddresses(s.Addresses)
}

// Create makes a new office, with a new key, in dir.
func Create(dir string, s Settings) error {
	var o Office
	if err := o.configure(s); err != nil {
		return err
	}
	if err := durable.Mkdir(dir); err != nil {
		return err
	}
	// Built under another name, so that a crash leaves no half-made office.
	draft := filepath.Join(dir, File+".new")
	os.Remove(draft)
	defer os.Remove(draft)
	db, err := bolt.Open(draft, 0o600, &bolt.Options{Timeout: time.Second})
	if err != nil {
		return err
	}
	err = db.Update(func(btx *bolt.Tx) error {
		for _, name := range buckets {
			if _, err := btx.CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		t := &tx{Tx: btx}
		t.put(inMeta, []byte("format"), format)
		t.put(inMeta, []byte("seed"), bundle.NewSeed())
		t.put(inMeta, []byte("settings"), s)
		return t.err
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	path := filepath.Join(dir, File)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s already holds an office", dir)
	}
	return durable.Move(draft, path)
}

// Open opens the office in dir. It never makes one: a new key would lose the fleet.
func Open(dir string, options Options) (*Office, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, File)
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return nil, fmt.Errorf("there is no office in %s: name its folder with --data, put a backup there as %s, or make a new office with vendbox-office init", dir, File)
	}
	var db *bolt.DB
	if err = checkWhole(path); err == nil {
		db, err = bolt.Open(path, 0o600, &bolt.Options{Timeout: lockWait, FreelistType: bolt.FreelistMapType, InitialMmapSize: 256 << 20})
	}
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, ErrRunning
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	options.SilentAfter = cmp.Or(options.SilentAfter, 48*time.Hour)
	options.ShareEvery = cmp.Or(options.ShareEvery, 15*time.Minute)
	if options.Now == nil {
		options.Now = time.Now
	}
	o := &Office{dir: dir, db: db, options: options, due: newDue()}
	if err := o.view(o.load); err != nil {
		db.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return o, nil
}

// checkWhole refuses a record that is cut short, as a backup may be, where bbolt would crash.
func checkWhole(path string) error {
	db, err := bolt.Open(path, 0, &bolt.Options{Timeout: lockWait, ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bolt.Tx) error {
		info, err := os.Stat(path)
		if err == nil && info.Size() < tx.Size() {
			err = fmt.Errorf("is damaged, with %d of its %d bytes: put back a whole backup", info.Size(), tx.Size())
		}
		return err
	})
}

func (o *Office) load(t *tx) (err error) {
	var found int
	if t.Bucket([]byte(inMeta)) == nil || !t.get(inMeta, []byte("format"), &found) {
		return errors.New("not an office's record")
	}
	if found != format {
		return fmt.Errorf("is in format %d and this program reads format %d: use a newer vendbox-office", found, format)
	}
	var seed bundle.Seed
	var s Settings
	if !t.get(inMeta, []byte("seed"), &seed) || !t.get(inMeta, []byte("settings"), &s) {
		return errors.New("the office's key or settings are damaged: put back a backup")
	}
	o.key = seed.Key()
	if o.trust, err = broker.NewTrust(seed); err != nil {
		return err
	}
	return o.configure(s)
}

// Close closes the record. Serve must have returned.
func (o *Office) Close() error { return o.db.Close() }

// Fingerprint names the office's key. An enrolled box shows the same.
func (o *Office) Fingerprint() string { return o.key.Public().Fingerprint() }

// Addresses returns where boxes are told to reach NATS.
func (o *Office) Addresses() (addresses []string, err error) {
	err = o.view(func(t *tx) error {
		addresses = t.settings().Addresses
		return nil
	})
	return addresses, err
}

// SetAddresses changes them, in new tickets and in every box's next orders.
func (o *Office) SetAddresses(by string, addresses []string) error {
	if err := bundle.CheckAddresses(addresses); err != nil {
		return err
	}
	return o.update(func(t *tx) error {
		s := t.settings()
		s.Addresses = addresses
		t.put(inMeta, []byte("settings"), s)
		o.revise(t, topicAddresses)
		t.record(by, "", "moved the office to %s", strings.Join(addresses, ", "))
		return nil
	})
}

func (t *tx) settings() (s Settings) {
	t.get(inMeta, []byte("settings"), &s)
	return s
}

// Now is the office's time, in its zone.
func (o *Office) Now() time.Time { return o.options.Now().In(o.Zone) }

// When writes a Unix time as people at the office read it.
func (o *Office) When(unix int64) string {
	if unix == 0 {
		return "never"
	}
	return time.Unix(unix, 0).In(o.Zone).Format("2006-01-02 15:04")
}

// Backup writes a consistent copy of the record, the office's key included, while work goes on.
func (o *Office) Backup(w io.Writer) error {
	return o.view(func(t *tx) error {
		_, err := t.WriteTo(w)
		return err
	})
}
