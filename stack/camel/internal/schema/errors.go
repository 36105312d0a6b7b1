package schema

import (
	"errors"
	"fmt"
	"strings"
)

// The classes of fault. Package camel, which exports them, says what each means.
var (
	ErrMistyped     = errors.New("mistyped parameter")
	ErrMissing      = errors.New("missing parameter")
	ErrOutOfRange   = errors.New("value out of range")
	ErrNotInVariant = errors.New("not in this variant")
)

// fault is an error at one element. Its path grows as it is returned, so that a successful decode does not build one.
type fault struct {
	path   string
	class  error
	detail string
}

func (f *fault) Error() string {
	return fmt.Sprintf("%s: %v: %s", strings.TrimPrefix(f.path, "."), f.class, f.detail)
}

func (f *fault) Unwrap() error { return f.class }

func faultf(class error, format string, args ...any) *fault {
	return &fault{class: class, detail: fmt.Sprintf(format, args...)}
}

func mistyped(err error) *fault {
	if err == nil {
		return nil
	}
	return &fault{class: ErrMistyped, detail: err.Error()}
}

func (f *fault) in(n *Node) *fault {
	f.path = "." + n.Name + f.path
	return f
}

func (f *fault) at(index int) *fault {
	f.path = fmt.Sprintf("[%d]%s", index, f.path)
	return f
}

func (n *Node) checkRange(x int64, unit string) *fault {
	if x < n.Min || x > n.Max {
		return faultf(ErrOutOfRange, "%d%s, allowed %d..%d", x, unit, n.Min, n.Max)
	}
	return nil
}
