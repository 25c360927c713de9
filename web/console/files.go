package console

import (
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/vendbox/vendbox/device/vend"
)

const backupBytesMax = 8 << 30

func (c *console) filesPage(v *request) error { return v.render("files", "Files", c.box.Fault()) }

// attachment sends its headers with the first byte, so that an error before
// then can still be a page.
type attachment struct {
	w          http.ResponseWriter
	name, kind string
	begun      bool
}

func (a *attachment) Write(p []byte) (int, error) {
	if !a.begun {
		a.begun = true
		a.w.Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", a.name+"."+a.kind))
		a.w.Header().Set("Content-Type", "application/octet-stream")
		if a.kind == "csv" {
			a.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
			// Without a byte-order mark, Excel reads UTF-8 as a local code page.
			if _, err := io.WriteString(a.w, "\ufeff"); err != nil {
				return 0, err
			}
		}
	}
	return a.w.Write(p)
}

func (v *request) download(name, kind string, write func(io.Writer) error) error {
	v.allowTransfer()
	file := &attachment{w: v.w, name: "vendbox-" + name + v.console.box.Now().Format("-20060102-1504"), kind: kind}
	err := write(file)
	if err != nil && file.begun {
		v.console.opts.Log.Warn("a download was cut short", "file", file.name, "error", err)
		panic(http.ErrAbortHandler) // Breaking the connection keeps half a file from passing for a whole one.
	}
	return err
}

func (c *console) exportSales(v *request) error {
	first, last, err := v.period()
	if err != nil {
		return err
	}
	return v.download("sales", "csv", func(w io.Writer) error { return c.box.ExportSales(v.ctx(), v.who, w, first, last) })
}

func (c *console) exportMeters(v *request) error {
	return v.download("meters", "csv", func(w io.Writer) error { return c.box.ExportMeters(v.ctx(), v.who, w) })
}

func (c *console) backup(v *request) error {
	return v.download("backup", "bak", func(w io.Writer) error {
		_, err := c.box.Backup(v.ctx(), v.who, w)
		return err
	})
}

func (c *console) restore(v *request) error {
	var backup io.Reader
	switch {
	case !v.ticked("sure"):
		return refusal(vend.ErrInvalid, "tick the box to confirm the restore")
	case v.file != nil:
		backup = v.file
	case c.box.Fault() == nil:
		return errNoFile
	}
	restored, err := c.box.Restore(context.WithoutCancel(v.ctx()), v.who, backup)
	if err != nil || !restored.Rebuilt {
		return v.finish(err, restored.Summary, "/health")
	}
	// The summary may tell of lost sales or float, so it is no plain success.
	v.session.tell(notice{Text: "The store is rebuilt."})
	v.session.tell(notice{restored.Summary, true})
	v.redirect("/health")
	return nil
}
