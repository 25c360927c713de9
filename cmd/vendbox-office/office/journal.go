package office

import (
	"bytes"
	"fmt"
)

// Act is a line of the office's journal: who did what.
type Act struct {
	Unix int64  `cbor:"1,keyasint"`
	By   string `cbor:"2,keyasint"`
	Box  string `cbor:"3,keyasint,omitempty"`
	Text string `cbor:"4,keyasint"`
}

// byOffice is the author of what the office does by itself.
const byOffice = "office"

func (t *tx) record(by, box, format string, args ...any) {
	t.put(inJournal, key(nil).number(t.next(inJournal)), Act{t.now.Unix(), by, box, printable(fmt.Sprintf(format, args...))})
}

// Journal returns up to limit acts, newest first: those that concern one box, or all for "".
func (o *Office) Journal(box string, limit int) (acts []Act, err error) {
	err = o.view(func(t *tx) error {
		c := t.in(inJournal).Cursor()
		for k, raw := c.Last(); k != nil && len(acts) < limit; k, raw = c.Prev() {
			var a Act
			if bytes.Contains(raw, []byte(box)) && t.decode(inJournal, raw, &a) && (box == "" || a.Box == box) {
				acts = append(acts, a)
			}
		}
		return nil
	})
	return acts, err
}
