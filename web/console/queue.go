package console

import (
	"cmp"
	"slices"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

const jobsShownMax = 100

type shownJob struct {
	vend.Job
	What     string
	Options  []option
	ToCredit bool
}

func showJob(j vend.Job) shownJob {
	what := map[string]string{
		vend.JobRedeem:    "Redeem a voucher",
		vend.JobPurchase:  "Buy tokens online",
		vend.JobKeyChange: "Fetch a key change",
		vend.JobEvent:     "Report a sale",
		vend.JobFault:     "Report a fault",
		vend.JobBook:      "Book a sale to an account",
		vend.JobCash:      "Cash that may have been taken",
	}[j.Kind]
	s := shownJob{Job: j, What: cmp.Or(what, spaced(j.Kind)), ToCredit: slices.Contains(j.Choices(), vend.Credit)}
	for _, choice := range j.Choices() {
		s.Options = append(s.Options, option{string(choice), cmp.Or(map[vend.Choice]string{
			vend.Retry:  "Let the box try again",
			vend.Resend: "The service never got it: send it afresh",
			vend.Close:  "Close it: nothing more is owed to the service",
			vend.Credit: "The money was taken: hold it for the meter",
		}[choice], capital(choice))})
	}
	return s
}

func (c *console) queuePage(v *request) error {
	all, err := c.box.Waiting(v.who)
	if err != nil {
		return err
	}
	var stuck, waiting []shownJob
	for _, j := range all {
		if j.Stuck && len(stuck) < jobsShownMax {
			stuck = append(stuck, showJob(j))
		} else if !j.Stuck && len(waiting) < jobsShownMax {
			waiting = append(waiting, showJob(j))
		}
	}
	return v.render("queue", "Queue", struct {
		Stuck, Waiting []shownJob
		More           int
	}{stuck, waiting, len(all) - len(stuck) - len(waiting)})
}

func (c *console) decide(v *request) (err error) {
	choice := vend.Choice(v.text("choice"))
	var amount money.Amount
	if choice == vend.Credit {
		if amount, err = v.amount("amount"); err != nil {
			return err
		}
	}
	return v.finish(c.box.Decide(v.who, v.serial("job"), choice, amount, v.text("reason")), "Your decision is in the ledger.", "/queue")
}
