package office

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// stickReports is how many of a file's reports go into one transaction.
const stickReports = 64

// Visit is what came of one box's files on a stick.
type Visit struct {
	Box      string
	Enrolled bool  // The stick brought the box's Hello, and takes back its Welcome.
	Entries  int   // How many were new.
	Orders   int   // How many the stick takes back.
	Err      error // What was refused, and why. The rest still counts.
}

// Stick takes in every box's file in dir, and leaves each of those boxes a file
// of orders. It also leaves one for each box named in also, whose offline limit
// is renewed on the caller's word, without news from the box.
func (o *Office) Stick(by, dir string, also []string) ([]Visit, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	visits := map[string]*Visit{}
	welcomes := map[string][]byte{}
	var names []string
	visit := func(name string) *Visit {
		if visits[name] == nil {
			visits[name], names = &Visit{Box: name}, append(names, name)
		}
		return visits[name]
	}
	for _, file := range files {
		// A Mac leaves a hidden twin of each file on a FAT stick.
		name, ok := strings.CutSuffix(strings.ToLower(file.Name()), bundle.ToOffice)
		if !ok || strings.HasPrefix(name, ".") || !file.Type().IsRegular() {
			continue
		}
		f, err := os.Open(filepath.Join(dir, file.Name()))
		if err != nil {
			visit(oneLine(name)).Err = err
			continue
		}
		v, welcome := o.read(f)
		f.Close()
		// The bundles name their box, so a file that was renamed or copied does no harm.
		if v.Box == "" {
			v.Box = oneLine(name)
		}
		sum := visit(v.Box)
		sum.Entries, sum.Enrolled, sum.Err = sum.Entries+v.Entries, sum.Enrolled || v.Enrolled, errors.Join(sum.Err, v.Err)
		if welcome != nil {
			welcomes[v.Box] = welcome
		}
	}
	for _, name := range also {
		visit(name).Err = errors.Join(visit(name).Err, o.vouch(by, name))
	}
	slices.Sort(names)
	var all []Visit
	for _, name := range names {
		v := visits[name]
		if err := o.write(dir, v, welcomes[name]); err != nil && (v.Err == nil || !errors.Is(err, ErrNotFound)) {
			v.Err = errors.Join(v.Err, err)
		}
		all = append(all, *v)
	}
	return all, nil
}

func (o *Office) vouch(by, name string) error {
	return o.change(name, func(t *tx, b *Box) error {
		if b.Enrolled == 0 {
			return fmt.Errorf("box %s has not enrolled, so it takes no orders", name)
		}
		b.Vouched = t.now.Unix()
		t.record(by, name, "renewed its offline limit by stick")
		return nil
	})
}

// read takes in one box's file, and returns the answer to its Hello if it has one.
func (o *Office) read(file io.Reader) (v Visit, welcome []byte) {
	var waiting [][]byte
	flush := func() {
		reports, err := o.openAll(waiting)
		if waiting = nil; err == nil {
			err = o.ingest(reports, nil)
		}
		if err != nil {
			v.Err = err
			return
		}
		for _, r := range reports {
			if v.Entries += r.added; v.Err == nil {
				v.Err = r.refusal
			}
		}
	}
	for s, err := range bundle.Read(file) {
		if err == nil && v.Box != "" && s.Box != v.Box {
			err = fmt.Errorf("%w: the file holds the bundles of two boxes", bundle.ErrDamaged)
		}
		if err == nil && s.Kind == bundle.KindHello {
			var refusal string
			v.Box = s.Box
			if welcome, refusal, err = o.enrol(s); refusal != "" {
				err = errors.New(refusal)
			}
			v.Enrolled = err == nil
		} else if err == nil {
			v.Box, waiting = s.Box, append(waiting, s.Bytes)
		}
		if err != nil {
			v.Err = err
			break
		}
		if len(waiting) == stickReports {
			flush()
		}
	}
	flush()
	return v, welcome
}

// write leaves a box all the orders that it has not obeyed. They are issued in
// full, since the stick will not be back to ask for more.
func (o *Office) write(dir string, v *Visit, welcome []byte) error {
	var bundles [][]byte
	if welcome != nil {
		bundles = append(bundles, welcome)
	}
	err := o.update(func(t *tx) error {
		b, err := t.box(v.Box)
		if err != nil {
			return err
		}
		if !b.Active() || welcome != nil && !v.Enrolled {
			return nil
		}
		for more := true; more; more = o.hasNews(t, b) {
			if err := o.issue(t, b); err != nil {
				return err
			}
		}
		for l := range t.outbox(b.Name) {
			bundles = append(bundles, bytes.Clone(l.sealed))
			v.Orders++
		}
		return nil
	})
	if err != nil || bundles == nil {
		return err
	}
	return bundle.WriteFile(filepath.Join(dir, v.Box+bundle.ToBox), bundle.All(bundles))
}
