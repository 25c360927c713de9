package config

// Fleet is the link to a head office. Where the office is comes with its ticket.
type Fleet struct {
	// Network is false for a box that meets its office only by USB stick and SMS.
	Network bool `toml:"network"`
	// GatherSeconds is how long the ledger must be still before it is reported.
	GatherSeconds int `toml:"gather_seconds"`
}

func (f *Fleet) defaults() { f.Network, f.GatherSeconds = true, 15 }

func (f *Fleet) check(k *checker) { k.between("fleet.gather_seconds", f.GatherSeconds, 1, 3600) }
