package box

import (
	"github.com/vendbox/vendbox/web"
	"github.com/vendbox/vendbox/web/console"
)

func (b *Box) startConsole() error {
	o := console.Options{Name: b.Config.Vendor.Name, Accounts: b.entervo.Desk, Log: b.log}
	b.mount(web.Mount{Path: console.Path, Handler: console.New(b.Vend, o), OwnLogin: true, BodyBytesMax: console.BodyBytesMax})
	return nil
}
