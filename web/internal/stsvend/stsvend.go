// Package stsvend is a drop-in for the TsmWeb-STS web vending API: revision 4.40
// of its document, and the later services that public clients call.
package stsvend

import (
	"errors"
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"path"
	"strings"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web/internal/door"
)

// Path is where the API is served.
const Path = "/stsvend"

type method func(*call) (record, error)

type service struct {
	operation string // As error pages name it.
	get, post method
	format    string // When the URL has no suffix.
	legacy    bool   // Its XML has the older layout.
	onMeter   bool   // A meter number follows in the path.
}

var services = map[string]service{
	"VendCredit":           {operation: "Vend credit", post: vendCredit, format: ".tsv"},
	"VendCredit2":          {operation: "Vend credit", post: vendCredit2, format: ".tsv"},
	"VendMse":              {operation: "Vend engineering token", post: vendMse, format: ".tsv"},
	"UpdateMeterKey":       {operation: "Update meter key", post: updateMeterKey, format: ".tsv"},
	"EngineeringKeyChange": {operation: "Engineering key change", post: engineeringKeyChange, format: ".tsv"},
	"Meter":                {operation: "Meter", get: getMeter, post: postMeter, format: ".tsv", onMeter: true},
	"QueryTx":              {operation: "Query transaction counter", get: queryTx, format: ".ini", legacy: true},
	"CalcWh":               {operation: "Calculate watt-hours", post: calcWh, format: ".ini", legacy: true},
}

// call is one request to a service.
type call struct {
	*form
	box   *vend.Box
	r     *http.Request
	who   vend.Actor
	meter string // From the path.
}

type handler struct {
	box *vend.Box
	log *slog.Logger
}

// New returns the API. Requests must carry an actor: see [door.WithActor].
func New(box *vend.Box, log *slog.Logger) http.Handler { return handler{box, log} }

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	suffix := path.Ext(r.URL.Path)
	name, meter, nested := strings.Cut(strings.TrimPrefix(strings.TrimSuffix(r.URL.Path, suffix), Path+"/"), "/")
	if nested { // As in VendCredit.ini/more, which is a service with a bad path.
		name = strings.TrimSuffix(name, path.Ext(name))
	}
	s, found := services[name]
	if suffix == "" {
		suffix = s.format
	}
	encode, run := formats[strings.ToLower(suffix)], s.method(r.Method)
	switch {
	case !found:
		Refuse(w, door.Problem{Status: http.StatusNotFound, Message: "There is no such service."})
	case nested != s.onMeter || strings.Contains(meter, "/"):
		Refuse(w, door.Problem{Status: http.StatusBadRequest, Message: "Only Meter has more in its path, and it needs a meter number there."})
	case run == nil:
		w.Header().Set("Allow", s.allowed())
		Refuse(w, door.Problem{Status: http.StatusMethodNotAllowed, Message: name + " takes " + s.allowed() + "."})
	case encode == nil:
		Refuse(w, door.Problem{Status: http.StatusUnsupportedMediaType, Message: "The format must be .ini, .tsv or .xml."})
	default:
		answer, err := h.run(run, r, meter)
		if err != nil {
			Refuse(w, h.explain(s, err))
			return
		}
		contentType, body := encode(answer, s.legacy)
		door.Write(w, http.StatusOK, contentType, body)
	}
}

func (h handler) run(run method, r *http.Request, meter string) (record, error) {
	f, err := readForm(r)
	if err != nil {
		return nil, err
	}
	return run(&call{form: f, box: h.box, r: r, who: door.Actor(r), meter: meter})
}

func (s service) method(name string) method {
	switch name {
	case http.MethodGet, http.MethodHead:
		return s.get
	case http.MethodPost:
		return s.post
	}
	return nil
}

func (s service) allowed() string {
	var names []string
	for _, name := range []string{http.MethodGet, http.MethodPost} {
		if s.method(name) != nil {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// errDuplicate is TsmWeb's own answer to a repeated messageId, word for word,
// since clients look for it. No SQL is involved here.
var errDuplicate = door.Problem{
	Status: http.StatusInternalServerError, Code: "id_reused",
	Message: "Message ID not unique: SQL query failed: UNIQUE constraint failed: t_commits_cdu.commitRef",
}

// explain keeps to the statuses that the document lists for the service.
func (h handler) explain(s service, err error) door.Problem {
	if errors.Is(err, vend.ErrIDReused) {
		err = errDuplicate
	}
	p := door.Explain(err)
	switch {
	case p.Code == "internal":
		h.log.Error("a request failed", "operation", s.operation, "error", err)
	case p.Status == http.StatusConflict, p.Status == http.StatusUnprocessableEntity, p.Status == http.StatusNotFound && !s.onMeter:
		p.Status = http.StatusBadRequest
	case p.Status == http.StatusTooManyRequests:
		p.Status = http.StatusServiceUnavailable
	}
	p.Message = fmt.Sprintf("%s operation failed. '%s'", s.operation, p.Message)
	return p
}

const errorPage = `<!DOCTYPE HTML PUBLIC "-//W3C//DTD HTML 4.01 Transitional//EN" "http://www.w3.org/TR/html4/loose.dtd">
<html>
<head>
<title>%[1]s</title>
</head>
<body>
<h1>%[1]s</h1>
<p>%[2]s</p>
</body>
</html>`

// Refuse sends an error page, which is HTML whatever format was asked for.
func Refuse(w http.ResponseWriter, p door.Problem) {
	door.Write(w, p.Status, "text/html; charset=utf-8", fmt.Appendf(nil, errorPage, http.StatusText(p.Status), html.EscapeString(p.Message)))
}
