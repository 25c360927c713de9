package config

// Fleet is the link to a head office.
type Fleet struct{}

func (f *Fleet) defaults() {}

func (f *Fleet) check(k *checker) {}
