package console

import (
	"cmp"

	"github.com/vendbox/vendbox/device/vend"
)

func (c *console) rolloverPage(v *request) error {
	campaigns, err := c.box.Campaigns(v.who)
	if err != nil {
		return err
	}
	type shown struct {
		vend.Campaign
		All int
	}
	var all []shown
	for _, x := range campaigns {
		all = append(all, shown{x, x.Done + x.Left})
	}
	return v.render("rollover", "Rollover campaigns", all)
}

func (c *console) startCampaign(v *request) error {
	from, fromErr := v.keyID("from_", "the old")
	to, toErr := v.keyID("to_", "the new")
	if err := cmp.Or(fromErr, toErr); err != nil {
		return err
	}
	return v.finish(c.box.StartCampaign(v.ctx(), v.who, from, to), "The campaign has started.", "/rollover")
}

func (c *console) endCampaign(v *request) error {
	from, err := v.keyID("", "the")
	if err != nil {
		return err
	}
	return v.finish(c.box.EndCampaign(v.who, from), "The campaign has ended.", "/rollover")
}
