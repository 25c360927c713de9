package box

type entervoParts struct{}

func (b *Box) planEntervo() error { return nil }

func (b *Box) startEntervo() error { return nil }
