// Package selftest runs files of known answers against the token engine. Each
// row is checked both ways: its terms must give its token, and its token must
// give its terms back.
package selftest

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/vendbox/vendbox/sts"
)

// Run checks every row of files and reports to w, ending with the totals. Nil
// tables stand for the sample tables. A file that cannot be read, or that holds
// no rows, counts as one failure; err is for having no file or no way to report.
func Run(w io.Writer, tables *sts.STATables, files ...string) (passed, failed int, err error) {
	if len(files) == 0 {
		return 0, 0, errors.New("selftest: name at least one vector file")
	}
	if tables == nil {
		tables = sts.SampleSTATables()
	}
	out := bufio.NewWriter(w) // It keeps the first write error for Flush.
	say := func(format string, args ...any) { _, _ = fmt.Fprintf(out, format+"\n", args...) }
	if tables.IsSample() {
		say("EA 07 rows use the standard's sample tables, which real meters do not. Give others with --sta-tables.")
	} else {
		say("EA 07 rows use the tables that you gave.")
	}
	for _, name := range files {
		rows, err := readFile(name)
		if err != nil {
			say("FAIL %s: %v", name, err)
			failed++
			continue
		}
		good := 0
		for _, r := range rows {
			if err := check(r, tables); err != nil {
				say("FAIL %s: line %d%s: %v", name, r.line, r.label(), err)
			} else {
				good++
			}
		}
		say("%s: %d of %d rows are right", name, good, len(rows))
		passed, failed = passed+good, failed+len(rows)-good
	}
	say("%d passed, %d failed", passed, failed)
	return passed, failed, out.Flush()
}
