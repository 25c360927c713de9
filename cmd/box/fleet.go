package box

import (
	"time"

	"github.com/vendbox/vendbox/sync/fleet"
)

type fleetParts struct{ agent *fleet.Agent }

// Fleet returns the box's link to a head office, in any mode but Inspect. It
// is idle until the box enrols.
func (b *Box) Fleet() *fleet.Agent { return b.fleet.agent }

func (b *Box) startFleet() error {
	agent := fleet.New(b.Vend, fleet.Options{Gather: time.Duration(b.Config.Fleet.GatherSeconds) * time.Second, Log: b.log})
	b.fleet.agent = agent
	b.onClose(func() error { agent.Close(); return nil })
	if b.mode == Serve && b.Config.Fleet.Network {
		b.upstreams.worker.Stand("office", agent)
	}
	return nil
}
