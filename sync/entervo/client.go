// Package entervo sells on account against Scheidt & Bachmann's entervo. It
// holds a typed client for the Customer and Media Web Service, the mirror of
// its cardholders, and the booking of each sale.
package entervo

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"github.com/vendbox/vendbox/sync/link"
)

const (
	// BasePath ends the URL of every installation.
	BasePath = "/CustomerMediaWebService"
	// Namespace qualifies every element that is sent.
	Namespace = "http://gsph.sub.com/cust/types"

	// No list is paged. This is room for some 15,000 cardholders in one
	// contract, or an 11 MiB invoice.
	replyBytesMax = 16 << 20
)

// Client calls the service. It never repeats a request, and is safe for
// concurrent use. Its errors are an *Error when the service answered, and wrap
// link.ErrNotSent or link.ErrUnknown when nothing or anything may have happened.
type Client struct{ link *link.Client }

// NewClient returns a client over a link whose URL ends in BasePath.
func NewClient(l *link.Client) *Client { return &Client{link: l} }

// request is one call. The zero method is GET.
type request struct {
	method, path string
	query        any    // a struct whose fields have url tags, or nil
	root         string // the name of body's element
	body         any
}

// answers maps each root element that may answer a request to where it is
// decoded. The name "" admits an empty body.
type answers map[string]any

// one makes a call that is answered by the element root.
func one[T any](ctx context.Context, c *Client, r request, root string) (T, error) {
	var v T
	err := c.call(ctx, r, answers{root: &v})
	return v, err
}

// list makes a call that is answered by root holding any number of item, or by a 204.
func list[T any](ctx context.Context, c *Client, r request, root, item string) ([]T, error) {
	l := &elements[T]{name: item, items: []T{}}
	if err := c.call(ctx, r, answers{root: l, noContent: nil}); err != nil {
		return nil, err
	}
	return l.items, nil
}

// noContent stands in answers for a 204. An empty 200 is not an empty list:
// taking it for one would book a sale twice.
const noContent = "204"

func (c *Client) call(ctx context.Context, r request, into answers) error {
	// The Date header is left out although the document asks for it: services
	// are known to work without it, and a wrong one expires the request.
	out := link.Request{
		Method: r.method, Path: r.path, Query: encodeQuery(r.query),
		Header: http.Header{"Accept": {"application/xml"}}, MaxBytes: replyBytesMax,
	}
	if r.method == "" {
		out.Method = http.MethodGet
	}
	if r.method == http.MethodPost || r.method == http.MethodPut {
		out.Header.Set("Content-Type", "application/xml")
	}
	if r.body != nil {
		buf := bytes.NewBufferString(xml.Header)
		start := xml.StartElement{Name: xml.Name{Space: Namespace, Local: r.root}}
		if err := xml.NewEncoder(buf).EncodeElement(r.body, start); err != nil {
			return fmt.Errorf("entervo: %w", err)
		}
		out.Body = buf.Bytes()
	}
	reply, err := c.link.Do(ctx, out)
	if err == nil {
		err = decode(reply, into)
	}
	if err != nil {
		return fmt.Errorf("entervo: %w", err)
	}
	return nil
}

func decode(reply link.Reply, into answers) error {
	success := reply.Status/100 == 2
	if success && len(bytes.TrimSpace(reply.Body)) == 0 {
		_, mayBeEmpty := into[""]
		_, isList := into[noContent]
		if mayBeEmpty || (isList && reply.Status == http.StatusNoContent) {
			return nil
		}
		return reply.Foreign()
	}
	d, root := open(reply.Body)
	if root.Name.Local == "errorResponse" || root.Name.Local == "error" || !success {
		return readError(reply, d, root)
	}
	v := into[root.Name.Local]
	if v == nil {
		return reply.Foreign()
	}
	if err := d.DecodeElement(v, &root); err != nil {
		return fmt.Errorf("%w: the reply's <%s> cannot be read: %w", link.ErrUnknown, root.Name.Local, err)
	}
	return nil
}

// open returns a decoder that has just read the root element, whose name is
// empty if the body is not XML.
func open(body []byte) (*xml.Decoder, xml.StartElement) {
	raw := xml.NewDecoder(bytes.NewReader(body))
	raw.CharsetReader = func(charset string, r io.Reader) (io.Reader, error) {
		switch strings.ToLower(charset) {
		case "iso-8859-1", "windows-1252", "us-ascii":
			return charmap.Windows1252.NewDecoder().Reader(r), nil
		}
		return nil, fmt.Errorf("unknown charset %q", charset)
	}
	d := xml.NewTokenDecoder(respeller{raw})
	for {
		t, err := d.Token()
		if err != nil {
			return d, xml.StartElement{}
		}
		if root, ok := t.(xml.StartElement); ok {
			return d, root
		}
	}
}

// spellings holds the elements that the vendor's document and its schema spell differently.
var spellings = map[string]string{
	"invcDate": "invDate", "invcAmount": "invAmount", "flatratevatttype": "flatratevattype", "batchType": "batch",
	"ErrorResponse": "errorResponse", "Error": "error", "Code": "errCode", "ShortMsg": "shortMsg", "Message": "message",
}

// respeller gives each element one name, and drops the space around its text.
type respeller struct{ *xml.Decoder }

func (r respeller) Token() (xml.Token, error) {
	respell := func(n xml.Name) xml.Name {
		if s, ok := spellings[n.Local]; ok {
			n.Local = s
		}
		return n
	}
	t, err := r.Decoder.Token()
	switch t := t.(type) {
	case xml.StartElement:
		t.Name = respell(t.Name)
		return t, err
	case xml.EndElement:
		return xml.EndElement{Name: respell(t.Name)}, err
	case xml.CharData:
		return xml.CharData(bytes.TrimSpace(t)), err
	}
	return t, err
}

// elements is a run of like elements within a wrapper, sent or received.
type elements[T any] struct {
	name  string
	items []T
}

func (l elements[T]) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	if err := e.EncodeToken(start); err != nil {
		return err
	}
	if err := e.EncodeElement(l.items, xml.StartElement{Name: xml.Name{Local: l.name}}); err != nil {
		return err
	}
	return e.EncodeToken(start.End())
}

func (l *elements[T]) UnmarshalXML(d *xml.Decoder, _ xml.StartElement) error {
	for {
		t, err := d.Token()
		if err != nil {
			return err
		}
		switch t := t.(type) {
		case xml.EndElement:
			return nil
		case xml.StartElement:
			if t.Name.Local == l.name {
				err = d.DecodeElement(&l.items, &t)
			} else {
				err = d.Skip()
			}
			if err != nil {
				return err
			}
		}
	}
}

// encodeQuery gives the fields of a query struct that are set. A field for
// which zero has a meaning is a pointer. A tag may hold several spellings.
func encodeQuery(query any) url.Values {
	values := url.Values{}
	if query == nil {
		return values
	}
	v := reflect.ValueOf(query)
	for _, f := range reflect.VisibleFields(v.Type()) {
		if field := v.FieldByIndex(f.Index); !f.Anonymous && !field.IsZero() {
			for name := range strings.SplitSeq(f.Tag.Get("url"), ",") {
				values.Set(name, fmt.Sprint(reflect.Indirect(field)))
			}
		}
	}
	return values
}
