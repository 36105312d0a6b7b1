package script

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"go.starlark.net/starlark"
)

const (
	mostParameters = 12
	// maxTextBytes bounds a string argument that has no lower limit of its own.
	maxTextBytes = 512
)

// arguments are those of one call of a built-in. A reader of a wrong argument keeps the first error in err, and
// returns a zero value. An optional argument that is None counts as left out.
type arguments struct {
	builtin *builtin
	values  [mostParameters]starlark.Value
	rest    starlark.Tuple
	err     error
}

func (a *arguments) bind(r *run, b *builtin, args starlark.Tuple, kwargs []starlark.Tuple) error {
	*a = arguments{builtin: b}
	if b.parameters == nil {
		a.rest, args = args, nil
	}
	if len(args) > len(b.parameters) {
		return b.tooMany()
	}
	copy(a.values[:], args)
	for _, pair := range kwargs {
		name, _ := starlark.AsString(pair[0])
		switch i := slices.Index(b.parameters, name); {
		case i < 0:
			return b.unknown(r.quoted(name))
		case a.values[i] != nil:
			return misusef("%s is given twice", name)
		default:
			a.values[i] = pair[1]
		}
	}
	for i, name := range b.parameters[:b.required] {
		if a.values[i] == nil {
			return missing(name)
		}
	}
	return nil
}

func (b *builtin) tooMany() error {
	return misusef("too many arguments; it takes %s", strings.Join(b.parameters, ", "))
}

func (b *builtin) unknown(quotedName string) error {
	if b.parameters == nil {
		return misuse("it takes no named arguments")
	}
	return misusef("unknown argument %s; it takes %s", quotedName, strings.Join(b.parameters, ", "))
}

func missing(name string) error { return misusef("the argument %s is missing", name) }

// value returns an argument, or nil if it was left out or the built-in has no such parameter.
func (a *arguments) value(name string) starlark.Value {
	i := slices.Index(a.builtin.parameters, name)
	if i < 0 || a.values[i] == starlark.None && i >= a.builtin.required {
		return nil
	}
	return a.values[i]
}

func (a *arguments) failf(format string, args ...any) {
	if a.err == nil {
		a.err = misusef(format, args...)
	}
}

func (a *arguments) text(name string) string {
	v := a.value(name)
	text, isString := v.(starlark.String)
	switch {
	case v != nil && !isString:
		a.failf("%s must be a string, and not %s", name, v.Type())
	case len(text) > maxTextBytes:
		a.failf("%s has over %d bytes", name, maxTextBytes)
		return ""
	}
	return string(text)
}

// digits is text, and also takes an int.
func (a *arguments) digits(name string) string {
	if whole, isInt := a.value(name).(starlark.Int); isInt {
		if n, fits := whole.Int64(); fits {
			return strconv.FormatInt(n, 10)
		}
	}
	return a.text(name)
}

func (a *arguments) number(name string, preset, least, most int64) int64 {
	if v := a.value(name); v != nil {
		return a.numberIn(v, name, least, most)
	}
	return preset
}

func (a *arguments) numberIn(v starlark.Value, name string, least, most int64) int64 {
	whole, isInt := v.(starlark.Int)
	if !isInt {
		a.failf("%s must be an int, and not %s", name, v.Type())
		return 0
	}
	n, fits := whole.Int64()
	if !fits || n < least || n > most {
		a.failf("%s must be from %d to %d", name, least, most)
		return 0
	}
	return n
}

// seconds reads a whole number of them. It is zero if it was left out.
func (a *arguments) seconds(name string, most time.Duration) time.Duration {
	return time.Duration(a.number(name, 0, 1, int64(most/time.Second))) * time.Second
}

func (a *arguments) truth(name string, preset bool) bool {
	v := a.value(name)
	if v == nil {
		return preset
	}
	truth, isBool := v.(starlark.Bool)
	if !isBool {
		a.failf("%s must be True or False, and not %s", name, v.Type())
	}
	return bool(truth)
}

// list reads a list or a tuple, and takes any other value as a list of one.
func (a *arguments) list(name string, most int) []starlark.Value {
	var items starlark.Indexable
	switch v := a.value(name).(type) {
	case nil:
		return nil
	case *starlark.List:
		items = v
	case starlark.Tuple:
		items = v
	default:
		return []starlark.Value{v}
	}
	if items.Len() == 0 || items.Len() > most {
		a.failf("%s must list 1 to %d", name, most)
		return nil
	}
	values := make([]starlark.Value, items.Len())
	for i := range values {
		values[i] = items.Index(i)
	}
	return values
}
