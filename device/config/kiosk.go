package config

// Kiosk holds the sections of the parts that a buyer touches.
type Kiosk struct{}

func (p *Kiosk) defaults() {}

func (p *Kiosk) check(k *checker) {}
