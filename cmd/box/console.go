package box

func (b *Box) startConsole() error { return nil }
