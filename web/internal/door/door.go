// Package door holds what the HTTP APIs share: who is asking, and how a
// refusal becomes a status.
package door

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"golang.org/x/text/encoding/unicode"

	"github.com/vendbox/vendbox/device/vend"
)

type actorKey struct{}

// WithActor marks r as coming from who.
func WithActor(r *http.Request, who vend.Actor) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), actorKey{}, who))
}

// Actor returns who r comes from: if nobody was named, one who may do nothing.
func Actor(r *http.Request) vend.Actor {
	who, _ := r.Context().Value(actorKey{}).(vend.Actor)
	return who
}

// Problem is a refusal, ready to be sent.
type Problem struct {
	Status  int    `json:"-"`
	Code    string `json:"code"` // A stable word.
	Message string `json:"message"`
}

func (p Problem) Error() string { return p.Message }

// Invalid returns the refusal of a malformed request.
func Invalid(format string, args ...any) error {
	return Problem{http.StatusBadRequest, "invalid", fmt.Sprintf(format, args...)}
}

var statuses = map[vend.Class]int{
	vend.Internal:     http.StatusInternalServerError,
	vend.Invalid:      http.StatusBadRequest,
	vend.Unauthorised: http.StatusUnauthorized,
	vend.Forbidden:    http.StatusForbidden,
	vend.NotFound:     http.StatusNotFound,
	vend.Conflict:     http.StatusConflict,
	vend.Refused:      http.StatusUnprocessableEntity,
	vend.Unpaid:       http.StatusPaymentRequired,
	vend.Throttled:    http.StatusTooManyRequests,
	vend.Unavailable:  http.StatusServiceUnavailable,
}

// Explain returns what to tell a client about err.
func Explain(err error) Problem {
	if p, ok := errors.AsType[Problem](err); ok {
		return p
	}
	if tooBig, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return Problem{http.StatusRequestEntityTooLarge, "too_large", fmt.Sprintf("the request is over %d KiB", tooBig.Limit>>10)}
	}
	code, class := vend.Classify(err)
	return Problem{statuses[class], code, err.Error()}
}

// Body reads a request's whole body. One that was cut short is the client's fault.
// A byte order mark, as Windows tools write one, is followed and dropped.
func Body(r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	if _, tooBig := errors.AsType[*http.MaxBytesError](err); tooBig {
		return nil, err
	} else if err != nil {
		return nil, Invalid("the request did not arrive whole")
	}
	if !bytes.HasPrefix(body, []byte{0xff, 0xfe}) && !bytes.HasPrefix(body, []byte{0xfe, 0xff}) {
		return bytes.TrimPrefix(body, []byte("\ufeff")), nil
	}
	return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Bytes(body)
}

// Write sends a whole answer, with its length: some tills cannot read chunks.
func Write(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // A client that has gone can fetch its sale by id.
}
