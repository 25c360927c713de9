package api

import (
	"cmp"
	"math"
	"net/http"
	"time"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

const testFunction = "test"

type engineeringRequest struct {
	ID       string `json:"id"`
	Meter    string `json:"meter"`
	Reason   string `json:"reason"`
	Function string `json:"function"`
	Value    *int64 `json:"value"`
}

func (a api) engineer(r *http.Request) (none vend.Result, err error) {
	req, err := decode[engineeringRequest](r)
	if err != nil {
		return none, err
	}
	if req.ID == "" {
		return none, errNoID
	}
	visit := vend.Visit{ID: req.ID, Meter: req.Meter, Reason: req.Reason}
	if req.Function == testFunction {
		everyTest := int64(math.MaxInt64)
		control := *cmp.Or(req.Value, &everyTest)
		if control < 0 {
			return none, door.Invalid("field value is negative")
		}
		return a.box.TestToken(r.Context(), door.Actor(r), visit, uint64(control))
	}
	f, err := sts.ParseFunction(req.Function)
	if err != nil {
		return none, door.Invalid("field function: %v, or %s", err, testFunction)
	}
	if req.Value == nil && f != sts.ClearTamper { // A power limit of zero by default would cut a home off.
		return none, missing("value")
	}
	return a.box.Manage(r.Context(), door.Actor(r), visit, f, *cmp.Or(req.Value, new(int64)))
}

type keyChangeRequest struct {
	ID     string      `json:"id"`
	Meter  string      `json:"meter"`
	Reason string      `json:"reason"`
	From   *keyRequest `json:"from"`
	To     *keyRequest `json:"to"`
}

func (a api) changeKey(r *http.Request) (none vend.Result, err error) {
	req, err := decode[keyChangeRequest](r)
	if err != nil {
		return none, err
	}
	if req.ID == "" {
		return none, errNoID
	}
	from, err := req.From.ref("from")
	if err != nil {
		return none, err
	}
	to, err := req.To.ref("to")
	if err != nil {
		return none, err
	}
	return a.box.KeyChange(r.Context(), door.Actor(r), vend.Visit{ID: req.ID, Meter: req.Meter, Reason: req.Reason}, from, to)
}

type checkRequest struct {
	Meter string `json:"meter"`
	Token string `json:"token"`
}

type verdict struct {
	Finding vend.Finding `json:"finding"`
	Genuine bool         `json:"genuine"`
	What    string       `json:"what,omitempty"`
	Time    time.Time    `json:"time,omitzero"`
	Config  config       `json:"config,omitzero"`
	Sale    string       `json:"sale,omitempty"`
	Advice  string       `json:"advice"`
}

func (a api) checkToken(r *http.Request) (verdict, error) {
	req, err := decode[checkRequest](r)
	if err != nil {
		return verdict{}, err
	}
	v, err := a.box.CheckToken(r.Context(), door.Actor(r), req.Meter, req.Token)
	out := verdict{Finding: v.Finding, Genuine: v.Genuine, What: v.What, Time: v.Time.UTC(), Config: config(v.Config), Advice: v.Advice}
	if v.Issued != nil {
		out.Sale = v.Issued.Sale.ID
	}
	return out, err
}
