package console

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"regexp"

	"github.com/vendbox/vendbox/sts"
)

// form is what a template needs to draw one form. A page opens it with
// {{template "form" $f}} and draws each field with {{template "field" ...}}.
type form struct {
	Action      string
	Token, Once string
	Upload      bool
	typed       url.Values // Nil unless this is the form that was just refused.
}

// Form returns the form that posts to an action, with the given query pairs.
func (d view) Form(path string, pairs ...any) form {
	f := form{Action: link(path, pairs...), Once: rand.Text()}
	if d.v.session != nil {
		f.Token = d.v.session.token
	}
	if d.v.r.Method == http.MethodPost && d.v.r.URL.RequestURI() == f.Action {
		f.typed = d.v.r.PostForm
	}
	return f
}

// Search returns a form whose values are in the page's own address.
func (d view) Search() form { return form{typed: d.v.r.URL.Query()} }

// WithFile makes the form one that sends a file.
func (f form) WithFile() form {
	f.Upload = true
	return f
}

// Refused reports whether this is the form that was just refused.
func (f form) Refused() bool { return f.typed != nil }

// field is one input with its label. Its methods chain in a template.
type field struct {
	Name, Label, Value, Note string
	Type, Mode, Complete     string
	Required, Focused        bool
	Options                  []option
	typed                    bool
}

type option struct{ Value, Label string }

// cardTrack matches what a card reader types, which a page must not repeat.
var cardTrack = regexp.MustCompile(`[0-9]{12}[=^]`)

func withoutTracks(text, instead string) string {
	if cardTrack.MatchString(text) {
		return instead
	}
	return text
}

// retyped keeps a swiped meter card in its field as an IDRecord, and drops any other card.
func retyped(text string) string {
	if id, err := sts.ParseMeterID(text); err == nil && !id.Config.IsZero() {
		return id.IDRecord()
	}
	return withoutTracks(text, "")
}

// Text is a field that must be filled in.
func (f form) Text(name, label string) field {
	return field{
		Name: name, Label: label, Value: retyped(f.typed.Get(name)),
		Type: "text", Complete: "off", Required: true, typed: f.typed.Has(name),
	}
}

// Money is a field for an amount.
func (f form) Money(name, label string) field {
	x := f.Text(name, label)
	x.Mode = "decimal"
	return x
}

// Digits is a field for which a phone shows its number pad.
func (f form) Digits(name, label string) field {
	x := f.Text(name, label)
	x.Mode = "numeric"
	return x
}

// Date is a field for a day.
func (f form) Date(name, label string) field {
	x := f.Text(name, label)
	x.Type = "date"
	return x
}

// Choice is a list to pick from.
func (f form) Choice(name, label string, options []option) field {
	x := f.Text(name, label)
	x.Options = options
	return x
}

// Tick is a checkbox. It stays as it was left when its form is refused.
func (f form) Tick(name, label string, ticked bool) field {
	x := field{Name: name, Label: label, Type: "checkbox"}
	if f.typed.Has(name) || ticked && f.typed == nil {
		x.Value = "yes"
	}
	return x
}

// Secret masks the field and never sends back what was typed. Complete is its autocomplete hint.
func (x field) Secret(complete string) field {
	x.Type, x.Value, x.Complete = "password", "", complete
	return x
}

// Optional lets the field stay empty.
func (x field) Optional() field {
	x.Required = false
	return x
}

// Focus puts the cursor in the field when the page opens.
func (x field) Focus() field {
	x.Focused = true
	return x
}

// Hint puts a note under the label.
func (x field) Hint(note string) field {
	x.Note = note
	return x
}

// Or fills the field in, unless something was typed.
func (x field) Or(value string) field {
	if !x.typed {
		x.Value = value
	}
	return x
}

// Lettered brings back a phone's whole keyboard.
func (x field) Lettered() field {
	x.Mode = ""
	return x
}
