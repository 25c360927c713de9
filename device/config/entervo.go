package config

// Entervo is the account service.
type Entervo struct{}

func (e *Entervo) defaults() {}

func (e *Entervo) check(k *checker) {}
