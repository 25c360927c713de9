package intake

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// faultsMax is how many faults are listed. The rest are only counted.
const faultsMax = 50

type lineError struct {
	line int
	err  error
}

func (e lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.err) }
func (e lineError) Unwrap() error { return e.err }

// At returns an error that names its line, counted from 1.
func At(line int, format string, args ...any) error {
	return lineError{line, fmt.Errorf(format, args...)}
}

// Faults collects what is wrong with a file, so that one reading reports it all.
type Faults struct {
	listed []lineError
	count  int
}

// Addf records a fault on a line.
func (f *Faults) Addf(line int, format string, args ...any) {
	if f.count++; f.count <= faultsMax {
		f.listed = append(f.listed, lineError{line, fmt.Errorf(format, args...)})
	}
}

// Count returns how many faults there are so far.
func (f *Faults) Count() int { return f.count }

// Err returns nil, or an error whose text has one fault on each line.
func (f *Faults) Err() error {
	slices.SortStableFunc(f.listed, func(a, b lineError) int { return cmp.Compare(a.line, b.line) })
	var all []error
	for _, e := range f.listed {
		all = append(all, e)
	}
	if more := f.count - len(f.listed); more > 0 {
		all = append(all, fmt.Errorf("and %d more", more))
	}
	return errors.Join(all...)
}
