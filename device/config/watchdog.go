package config

// Watchdog is the hardware watchdog.
type Watchdog struct{}

func (w *Watchdog) defaults() {}

func (w *Watchdog) check(k *checker) {}
