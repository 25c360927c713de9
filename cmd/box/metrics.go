package box

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/VictoriaMetrics/metrics"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web"
)

func (b *Box) startMetrics() error {
	b.mount(web.Mount{Path: "/metrics", Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		b.WriteMetrics(r.Context(), w)
	})})
	return nil
}

// WriteMetrics writes the box's figures for Prometheus. They are read from the
// books, so the counters survive a restart and cost a sale nothing.
func (b *Box) WriteMetrics(ctx context.Context, w io.Writer) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	s, _ := b.Vend.Status(ctx, vend.Actor{Name: "metrics", Role: vend.Integration, Door: ledger.DoorBox})
	gauge := func(name string, v int64) { metrics.WriteGaugeUint64(w, "vendbox_"+name, uint64(max(v, 0))) }
	counter := func(name string, v int64) { metrics.WriteCounterUint64(w, "vendbox_"+name, uint64(max(v, 0))) }
	up := func(name string, err error) {
		if err == nil {
			gauge(name, 1)
		} else {
			gauge(name, 0)
		}
	}
	up("ready", s.Ready)
	for _, p := range s.Parts {
		up(fmt.Sprintf("part_up{part=%q}", p.Name), p.Err)
	}
	// Zeros for a store that cannot be read would pass for a reset, and its
	// restore for a day on which everything was sold again.
	if s.Books.Seq != 0 {
		total := s.Books.Total
		counter("sales_total", total.Sales)
		counter("sales_failed_total", total.Failed)
		counter("engineering_total", total.Engineering)
		counter("sold_minor_units_total", int64(total.Sold))
		counter("module_vends_total", s.Books.Vends)
		counter("ledger_entries_total", int64(s.Books.Seq))
		gauge("float_minor_units", int64(s.Books.Float))
		gauge("held_minor_units", int64(s.Books.Held))
		gauge("pending_minor_units", int64(s.Books.InFlight))
		gauge("queue_jobs", int64(s.Waiting))
		gauge("queue_stuck_jobs", int64(s.Stuck))
	}
	gauge("store_bytes", s.StoreBytes)
	gauge("warnings", int64(len(s.Warnings)))
	if s.VendsCounted {
		gauge("module_vends_left", s.VendsLeft)
	}
	if !s.OfflineUntil.IsZero() {
		gauge("offline_until_timestamp_seconds", s.OfflineUntil.Unix())
	}
	for _, key := range s.Keys {
		gauge(fmt.Sprintf("key_expiry_timestamp_seconds{key=%q}", key.KeyID), key.Expires().Unix())
	}
	metrics.WriteProcessMetrics(w)
}
