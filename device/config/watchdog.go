package config

// Watchdog says when a hung service is restarted.
type Watchdog struct {
	Device         string `toml:"device"`
	TimeoutSeconds int    `toml:"timeout_seconds"`
	StallSeconds   int    `toml:"stall_seconds"`
}

func (w *Watchdog) defaults() {
	w.TimeoutSeconds = 15 // A Raspberry Pi's counts no further.
	w.StallSeconds = 120
}

func (w *Watchdog) check(k *checker) {
	k.path(&w.Device)
	k.between("watchdog.timeout_seconds", w.TimeoutSeconds, 3, 600)
	k.between("watchdog.stall_seconds", w.StallSeconds, 1, 3600)
}
