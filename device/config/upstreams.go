package config

// Upstreams holds the sections of the voucher service and the online provider.
type Upstreams struct{}

func (u *Upstreams) defaults() {}

func (u *Upstreams) check(k *checker) {}
