package box

type kioskParts struct{}

func (b *Box) startKiosk() error { return nil }
