package console

import (
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/vend"
)

// statusWait keeps a dead security module from holding up the page that reports it.
const statusWait = 5 * time.Second

func (c *console) healthPage(v *request) error {
	ctx, cancel := context.WithTimeout(v.ctx(), statusWait)
	defer cancel()
	status, err := c.box.Status(ctx, v.who)
	if err != nil {
		return err
	}
	doubted := false
	for _, part := range status.Parts {
		doubted = doubted || errors.Is(part.Err, clock.ErrUntrusted)
	}
	return v.render("health", "Health", struct {
		vend.Status
		ClockDoubted bool
		StoreMiB     int64
	}{status, doubted, (status.StoreBytes + 1<<20 - 1) >> 20})
}

func (c *console) changeFloat(v *request) error {
	amount, err := v.amount("amount")
	if err != nil {
		return err
	}
	done := "Added " + c.money(amount) + " to the float."
	if v.text("way") == "take" {
		done, amount = "Took "+c.money(amount)+" from the float.", -amount
	}
	return v.finish(c.box.AddFloat(v.who, amount, v.text("reason")), done, "/health")
}

func (c *console) topUp(v *request) error {
	added, err := c.box.TopUp(v.who, v.text("code"))
	return v.finish(err, "Added "+c.money(added)+" to the float.", "/health")
}

func (c *console) checkIn(v *request) error {
	return v.finish(c.box.CheckIn(v.who), "Checked in.", "/health")
}

func (c *console) acceptClock(v *request) error {
	if !v.ticked("sure") {
		return refusal(vend.ErrInvalid, "first check the time, and tick the box")
	}
	return v.finish(c.box.AcceptClock(v.who), "The clock is accepted.", "/health")
}
