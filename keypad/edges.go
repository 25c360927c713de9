package keypad

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// edgeWait bounds a stop, since Halt misses a wait that has not begun.
const edgeWait = 2 * time.Second

// edges gathers the edges of several pins.
type edges struct {
	wake  chan struct{}
	count atomic.Uint32
}

func (e *edges) watch(ctx context.Context, pins []gpio.PinIO) (stop func()) {
	e.wake = make(chan struct{}, 1)
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	for _, pin := range pins {
		watching.Go(func() {
			for ctx.Err() == nil {
				if began := time.Now(); !pin.WaitForEdge(edgeWait) {
					pause(ctx, edgeWait-time.Since(began)) // A broken pin returns at once.
					continue
				}
				e.count.Add(1)
				select {
				case e.wake <- struct{}{}:
				default:
				}
			}
		})
	}
	return func() {
		cancel()
		for _, pin := range pins {
			_ = pin.Halt()
		}
		watching.Wait()
	}
}
