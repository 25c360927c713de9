package web

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web/internal/door"
)

// keys finds out who is asking from the API key that they present.
type keys struct{ box *vend.Box }

// require passes on requests that have a good key. If keyless has a role, a
// local request without one acts as keyless: TsmWeb's clients send a user name
// and password whether or not the server wants them.
func (k keys) require(d ledger.Door, keyless vend.Actor, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		who, err := k.identify(d, r)
		if errors.Is(err, vend.ErrLogin) && keyless.Role != "" && isLocal(r) {
			who, err = keyless, nil
		}
		if err != nil {
			challenge(w, r, err)
			return
		}
		next.ServeHTTP(w, door.WithActor(r, who))
	})
}

func (k keys) localOrLooking(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !isLocal(r) {
			who, err := k.identify(ledger.DoorAPI, r)
			if err == nil {
				err = k.box.Allow(who, vend.MayLook)
			}
			if err != nil {
				challenge(w, r, err)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

func (k keys) identify(d ledger.Door, r *http.Request) (vend.Actor, error) {
	var key string
	if user, password, ok := r.BasicAuth(); ok {
		key = cmp.Or(password, user)
	} else if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		key = strings.TrimSpace(token)
	}
	if key == "" {
		return vend.Actor{}, vend.ErrLogin
	}
	return k.box.Authenticate(d, key)
}

func challenge(w http.ResponseWriter, r *http.Request, err error) {
	p := door.Explain(err)
	if p.Status == http.StatusUnauthorized {
		// Some clients send Basic credentials only once they are asked for them.
		w.Header().Add("WWW-Authenticate", `Basic realm="vendbox"`)
		w.Header().Add("WWW-Authenticate", `Bearer realm="vendbox"`)
		p.Message = "the API key is missing, wrong or revoked: send it as a Bearer token, or as the password of Basic authentication"
	}
	refuse(w, r, p)
}
