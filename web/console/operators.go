package console

import (
	"fmt"
	"slices"

	"github.com/vendbox/vendbox/device/vend"
)

func (c *console) operatorsPage(v *request) error {
	operators, err := c.box.Operators(v.who)
	if err != nil {
		return err
	}
	keys, err := c.box.APIKeys(v.who)
	if err != nil {
		return err
	}
	return v.render("operators", "Operators and API keys", struct {
		Operators []vend.Operator
		Keys      []vend.APIKey
	}{operators, keys})
}

func (c *console) operatorPage(v *request) error {
	operators, err := c.box.Operators(v.who)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(operators, func(o vend.Operator) bool { return o.Name == v.text("name") })
	if i < 0 {
		return refusal(vend.ErrNotFound, "there is no such operator")
	}
	return v.render("operator", "Operator "+operators[i].Name, operators[i])
}

// credentials wants a password twice, since a manager who mistypes their own is locked out.
func (v *request) credentials() (vend.Credentials, error) {
	c := vend.Credentials{Role: vend.Role(v.text("role")), Password: v.r.PostForm.Get("password"), PIN: v.text("pin")}
	if c.Password != v.r.PostForm.Get("again") {
		return c, refusal(vend.ErrInvalid, "the two passwords differ")
	}
	return c, nil
}

func (c *console) addOperator(v *request) error {
	credentials, err := v.credentials()
	if err != nil {
		return err
	}
	o, err := c.box.AddOperator(v.who, v.text("name"), credentials)
	return v.finish(err, fmt.Sprintf("Added %s, whose number at the keypad is %d.", o.Name, o.Number), "/operators")
}

func (c *console) changeOperator(v *request) error {
	credentials, err := v.credentials()
	if err != nil {
		return err
	}
	o, err := c.box.ChangeOperator(v.who, v.text("name"), credentials)
	return v.finish(err, "Saved "+o.Name+", who must now log in again.", "/operators")
}

func (c *console) removeOperator(v *request) error {
	return v.finish(c.box.RemoveOperator(v.who, v.text("name")), "Removed "+v.text("name")+".", "/operators")
}

// addKey shows the key in its own answer and keeps it nowhere.
func (c *console) addKey(v *request) error {
	key, err := c.box.AddAPIKey(v.who, v.text("name"), vend.Role(v.text("role")))
	if err != nil {
		return err
	}
	return v.render("key", "New API key", key)
}

func (c *console) revokeKey(v *request) error {
	return v.finish(c.box.RevokeAPIKey(v.who, v.text("name")), "The key no longer works.", "/operators")
}
