package box

type upstreamParts struct{}

func (b *Box) planUpstreams() error { return nil }

func (b *Box) startUpstreams() error { return nil }
