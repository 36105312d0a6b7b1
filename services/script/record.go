package script

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"
)

// record is a result with named fields, such as a time.
type record struct {
	name   string
	truth  bool
	fields []string
	values []starlark.Value
}

func (r *record) String() string        { return "<" + r.name + ">" }
func (r *record) Type() string          { return r.name }
func (*record) Freeze()                 {}
func (r *record) Truth() starlark.Bool  { return starlark.Bool(r.truth) }
func (r *record) Hash() (uint32, error) { return 0, fmt.Errorf("unhashable type: %s", r.name) }
func (r *record) AttrNames() []string   { return slices.Clone(r.fields) }

func (r *record) Attr(name string) (starlark.Value, error) {
	if i := slices.Index(r.fields, name); i >= 0 {
		return r.values[i], nil
	}
	return nil, nil
}
