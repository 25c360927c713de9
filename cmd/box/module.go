package box

import (
	"fmt"
	"os"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
)

func (b *Box) planModule() (err error) {
	if b.demo {
		b.opts.Module, err = soft.New(sample.Keys(), soft.Options{Tables: sts.SampleSTATables()})
	}
	return err
}

// LoadSTATables reads a file of EA 07 tables.
func LoadSTATables(path string) (*sts.STATables, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	tables, err := sts.ParseSTATables(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return tables, nil
}
