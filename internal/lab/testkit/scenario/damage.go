package scenario

import (
	"fmt"
	"strings"

	"scpnode/internal/lab/testkit/spoil"
)

// damageable says where the fields are that a line can name after "damaged=".
var damageable = map[string]struct {
	tags        []int
	constructed bool
}{
	"iMSI":        {tags: []int{50}},
	"cellIdOrLAI": {[]int{52, 3}, true},

	"cellGlobalIdOrServiceAreaIdOrLAI": {[]int{52, 3}, true},

	"eventSpecificInformationBCSM": {[]int{2}, true},
	"legID":                        {[]int{3}, true},
	"miscCallInfo":                 {[]int{4}, true},

	"callActive": {tags: []int{0, 2}},
	"legActive":  {tags: []int{0, 2}},
}

// damage gives a field of an argument the wrong form, and adds the field if it is absent.
func damage(argument []byte, name string) ([]byte, error) {
	field, known := damageable[name]
	if !known {
		return nil, fmt.Errorf("%q is not a field that a scenario can damage", name)
	}
	root := spoil.Parse(argument)[0]
	if strings.HasSuffix(name, "Active") {
		root.Open() // an ApplyChargingReport is an OCTET STRING
	}
	target := root
	for i, tag := range field.tags {
		target = target.Child(tag, field.constructed || i < len(field.tags)-1)
	}
	return root.With(target, spoil.WrongForm), nil
}
