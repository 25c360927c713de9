package box

func (b *Box) startWatchdog() error { return nil }
