// Command nosync is the control of the power-cut test: it serves a box's API
// without ever flushing. The real program has no such switch.
package main

import (
	"context"
	"log"
	"os"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/web"
)

func main() { log.Fatal(serve(context.Background())) }

func serve(ctx context.Context) error {
	cfg, err := config.Load(os.Getenv("VENDBOX_CONFIG"))
	if err != nil {
		return err
	}
	module := hsm.NewDriver(port.Serial(cfg.Module.Port, cfg.Module.Baud), hsm.Options{})
	box, err := vend.Open(cfg.Data, vend.Options{Module: module, Location: cfg.Location, NoSync: true})
	if err != nil {
		return err
	}
	server, err := web.Listen(ctx, box, web.Options{Addr: cfg.HTTP.Listen})
	if err != nil {
		return err
	}
	return server.Serve(ctx)
}
