package console

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
)

const (
	uploadKept = 30 * time.Minute
	quickWait  = time.Second // Work that ends sooner needs no progress page.
)

// upload is a file on its way in. It is read, previewed, and then applied.
type upload struct {
	ID, Title  string
	Withdrawal bool   // The console wrote the file, to withdraw one tariff.
	Working    string // What is being done to it now, or "".
	Done, Of   int    // Rows so far, and in all if that is known.
	Faults     []string
	Applied    bool
	Unfinished string // Why an accepted list is not all stored yet.

	Added, Changed, Withdrawn, Same int
	Meters                          []string // The first changes of a meter list.
	Ignored                         []string // Its columns that mean nothing to the box.
	Notes, Warnings                 []string // About the whole of it.
	Tariffs                         []tariff.Change
	Doubtful                        bool // It is applied only once a box is ticked.

	owner *session
	apply func() error // Set while the preview is waiting.
}

// uploads holds one file at a time, which bounds the memory that imports take.
type uploads struct {
	mu      sync.Mutex
	current upload
}

// change alters the upload with that id, if it is still the one held.
func (us *uploads) change(id string, fn func(*upload)) {
	us.mu.Lock()
	defer us.mu.Unlock()
	if us.current.ID == id {
		fn(&us.current)
	}
}

// begin takes the place of any upload that is not being worked on.
func (us *uploads) begin(u upload, owner *session) (id string, err error) {
	us.mu.Lock()
	defer us.mu.Unlock()
	if us.current.Working != "" {
		return "", refusal(vend.ErrConflict, "another file is being imported: wait for it to end")
	}
	u.ID, u.Working, u.owner = rand.Text(), "Reading", owner
	us.current = u
	return u.ID, nil
}

// work runs a step in the background, and waits for it only if it is quick.
func (us *uploads) work(id string, step func() error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		err := step()
		us.change(id, func(u *upload) {
			if u.Working = ""; errors.Is(err, vend.ErrImportUnfinished) {
				u.Unfinished = sentence(err)
			} else if err != nil {
				u.Faults = strings.Split(strings.TrimPrefix(err.Error(), vend.ErrInvalid.Error()+": "), "\n")
			}
		})
		time.AfterFunc(uploadKept, func() {
			us.change(id, func(u *upload) {
				if u.Working == "" {
					*u = upload{}
				}
			})
		})
	}()
	select {
	case <-done:
	case <-time.After(quickWait):
	}
}

func (us *uploads) progress(id string) func(int) {
	return func(rows int) { us.change(id, func(u *upload) { u.Done = rows }) }
}

var (
	errNoFile     = refusal(vend.ErrInvalid, "choose a file")
	errUploadGone = refusal(vend.ErrNotFound, "that file is no longer waiting: upload it again")
)

// previewer reads a file and fills in the upload with that id.
type previewer func(id string, who vend.Actor, file []byte) error

func (c *console) upload(v *request, read previewer) error {
	if v.file == nil {
		return errNoFile
	}
	file, err := io.ReadAll(v.file)
	if err != nil {
		return errUnreadable
	}
	return c.preview(v, upload{Title: fmt.Sprintf("Import %.60s", v.file.FileName())}, file, read)
}

func (c *console) preview(v *request, u upload, file []byte, read previewer) error {
	id, err := c.uploads.begin(u, v.session)
	if err != nil {
		return err
	}
	who := v.who
	c.uploads.work(id, func() error { return read(id, who, file) })
	v.redirect("/import", "id", id)
	return nil
}

func (c *console) uploadMeters(v *request) error  { return c.upload(v, c.previewMeters) }
func (c *console) uploadTariffs(v *request) error { return c.upload(v, c.previewTariffs) }

func (c *console) previewMeters(id string, who vend.Actor, file []byte) error {
	var ignored []string
	rows, err := meterlist.Read(bytes.NewReader(file), meterlist.Options{
		Currency: c.box.Currency(), Progress: c.uploads.progress(id),
		Ignored: func(column string) { ignored = append(ignored, column) },
	})
	if err != nil {
		return err
	}
	list := vend.Registrations(rows)
	changes, err := c.box.PreviewMeters(who, list)
	if err != nil {
		return err
	}
	c.uploads.change(id, func(u *upload) {
		u.Added, u.Changed, u.Same, u.Meters, u.Ignored, u.Of = changes.Added, changes.Changed, changes.Same, changes.Lines, ignored, changes.Added+changes.Changed
		u.Notes, u.Warnings, u.Doubtful = changes.Notes, changes.Warnings, len(changes.Warnings) > 0
		u.apply = func() error {
			done, err := c.box.ImportMeters(who, list, c.uploads.progress(id))
			c.uploads.change(id, func(u *upload) { u.Added, u.Changed, u.Same = done.Added, done.Changed, done.Same })
			return err
		}
	})
	return nil
}

func (c *console) previewTariffs(id string, who vend.Actor, file []byte) error {
	changes, err := c.box.PreviewTariffs(who, file)
	if err != nil {
		return err
	}
	c.uploads.change(id, func(u *upload) {
		var doubtful, plain []tariff.Change
		for _, change := range changes {
			switch change.Kind {
			case tariff.Same:
				if u.Same++; change.Note == "" {
					continue
				}
			case tariff.Withdrawn:
				u.Withdrawn++
			case tariff.Added:
				u.Added++
			default:
				u.Changed++
			}
			if change.Doubtful() {
				doubtful = append(doubtful, change)
			} else {
				plain = append(plain, change)
			}
		}
		all := slices.Concat(doubtful, plain)
		u.Tariffs, u.Doubtful = all[:min(len(all), tariffsShownMax)], len(doubtful) > 0
		u.apply = func() error {
			_, err := c.box.ImportTariffs(who, file)
			return err
		}
	})
	return nil
}

func (c *console) importPage(v *request) error {
	var shown upload
	c.uploads.change(v.text("id"), func(u *upload) { shown = *u })
	if shown.owner != v.session {
		return errUploadGone
	}
	return v.render("import", shown.Title, struct {
		upload
		Unlisted int
	}{shown, max(0, shown.Added+shown.Changed+shown.Withdrawn-len(shown.Meters)-len(shown.Tariffs))})
}

func (c *console) applyImport(v *request) error {
	id, err := v.text("id"), errUploadGone
	var apply func() error
	c.uploads.change(id, func(u *upload) {
		switch {
		case u.owner != v.session || u.apply == nil || u.Working != "":
		case u.Doubtful && !v.ticked("sure"):
			err = refusal(vend.ErrInvalid, "the changes marked Check were not confirmed, so nothing was changed")
		default:
			apply, u.apply, u.Working, u.Done = u.apply, nil, "Importing", 0
		}
	})
	if apply == nil {
		return err
	}
	c.uploads.work(id, func() error {
		err := apply()
		c.uploads.change(id, func(u *upload) { u.Applied = err == nil })
		return err
	})
	v.redirect("/import", "id", id)
	return nil
}
