package box

type fleetParts struct{}

func (b *Box) startFleet() error { return nil }
