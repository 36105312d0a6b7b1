package script

import (
	"encoding/hex"
	"errors"
	"maps"
	"slices"
	"strconv"
	"time"

	"go.starlark.net/starlark"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// callValue is the argument of main.
type callValue struct {
	run       *run
	initialDP starlark.Value // nil until the script reads it
}

const initialDPAttribute = "initial_dp"

// attributes are those of a call, but for the InitialDP. What the SSP left out is "", or None for a number.
var attributes = map[string]func(*run) starlark.Value{
	"calling":     func(r *run) starlark.Value { return starlark.String(r.call.Calling) },
	"called":      func(r *run) starlark.Value { return starlark.String(r.call.Called) },
	"dialled":     func(r *run) starlark.Value { return starlark.String(r.call.Setup.Called.Digits) },
	"redirecting": func(r *run) starlark.Value { return starlark.String(r.call.Redirecting) },
	"original_called": func(r *run) starlark.Value {
		return starlark.String(r.numbering.Normalise(r.call.Setup.OriginalCalled))
	},
	"subscriber":     func(r *run) starlark.Value { return starlark.String(r.call.Subscriber()) },
	"routing_number": func(r *run) starlark.Value { return starlark.String(r.call.RoutingNumber) },
	"withheld": func(r *run) starlark.Value {
		p := r.call.Setup.Presentation
		return starlark.Bool(p == number.PresentationRestricted || p == number.PresentationRestrictedByNetwork)
	},

	"direction":   func(r *run) starlark.Value { return starlark.String(r.call.Direction.String()) },
	"service_key": func(r *run) starlark.Value { return starlark.MakeUint(uint(r.call.Setup.ServiceKey)) },
	"variant":     func(r *run) starlark.Value { return starlark.String(r.call.Setup.Variant.String()) },
	"reference":   func(r *run) starlark.Value { return starlark.String(r.call.Reference.String()) },
	"bearer":      func(r *run) starlark.Value { return starlark.String(r.call.Bearer.String()) },
	"category": func(r *run) starlark.Value {
		return optional(int(r.call.Setup.Category), r.call.Setup.InitialDP.CallingPartysCategory != nil)
	},
	"redirections":       func(r *run) starlark.Value { return starlark.MakeInt(int(r.call.Setup.Redirection.Counter)) },
	"forwarding_pending": func(r *run) starlark.Value { return starlark.Bool(r.call.Setup.ForwardingPending) },

	"imsi":            func(r *run) starlark.Value { return starlark.String(r.call.IMSI) },
	"imei":            func(r *run) starlark.Value { return starlark.String(r.call.Setup.IMEI) },
	"state":           func(r *run) starlark.Value { return starlark.String(r.call.Setup.State.String()) },
	"msc":             func(r *run) starlark.Value { return starlark.String(r.call.MSC) },
	"vlr":             func(r *run) starlark.Value { return starlark.String(r.call.VLR) },
	"location_number": func(r *run) starlark.Value { return starlark.String(r.numbering.Normalise(r.call.Setup.Location)) },
	"mcc":             func(r *run) starlark.Value { return starlark.String(r.call.Area.MCC) },
	"mnc":             func(r *run) starlark.Value { return starlark.String(r.call.Area.MNC) },
	"lac":             func(r *run) starlark.Value { return optional(int(r.call.Area.LAC), r.call.Area.MCC != "") },
	"cell_id":         func(r *run) starlark.Value { return optional(int(r.call.Cell.CI), r.call.Cell.MCC != "") },
	"cell":            func(r *run) starlark.Value { return starlark.String(r.cell()) },
	"location_age": func(r *run) starlark.Value {
		return optional(int(r.call.Setup.LocationAge/time.Minute), r.call.Setup.HasAge)
	},

	"cug_index": func(r *run) starlark.Value { return optional(int(r.call.Setup.CUG.Index), r.call.Setup.CUG.HasIndex) },
	"cug_interlock": func(r *run) starlark.Value {
		return starlark.String(hex.EncodeToString(r.call.Setup.InitialDP.CUGInterlock))
	},
	"cug_outgoing_access": func(r *run) starlark.Value { return starlark.Bool(r.call.Setup.CUG.OutgoingAccess) },
}

var attributeNames = slices.Sorted(slices.Values(append(slices.Collect(maps.Keys(attributes)), initialDPAttribute)))

func optional(n int, given bool) starlark.Value {
	if !given {
		return starlark.None
	}
	return starlark.MakeInt(n)
}

// cell writes the cell, or else the location area, as a CDR does.
func (r *run) cell() string {
	area := r.call.Area
	if area.MCC == "" {
		return ""
	}
	text := string(area.MCC) + "-" + string(area.MNC) + "-" + strconv.Itoa(int(area.LAC))
	if r.call.Cell.MCC != "" {
		text += "-" + strconv.Itoa(int(r.call.Cell.CI))
	}
	return text
}

func (*callValue) String() string        { return "<call>" }
func (*callValue) Type() string          { return "call" }
func (*callValue) Freeze()               {}
func (*callValue) Truth() starlark.Bool  { return true }
func (*callValue) Hash() (uint32, error) { return 0, errors.New("unhashable type: call") }
func (*callValue) AttrNames() []string   { return slices.Clone(attributeNames) }

func (c *callValue) Attr(name string) (starlark.Value, error) {
	const steps, bytes = 10, 64
	if err := c.run.meter.Charge(steps, bytes); err != nil {
		return nil, err
	}
	if read := attributes[name]; read != nil {
		return read(c.run), nil
	}
	if name != initialDPAttribute {
		return nil, nil
	}
	if c.initialDP == nil {
		setup := c.run.call.Setup
		c.initialDP = fieldValue(camel.DescribeArgument(setup.Variant, setup.InitialDP))
		c.initialDP.Freeze()
	}
	return c.initialDP, nil
}

// fieldValue gives a field of an operation the form that `scpnode decode --json` does.
func fieldValue(f camel.Field) starlark.Value {
	switch {
	case f.Shape == camel.ShapeLiteral:
		if n, err := strconv.ParseInt(f.Value, 10, 64); err == nil {
			return starlark.MakeInt64(n)
		}
		return starlark.Bool(f.Value == "true")
	case f.Shape == camel.ShapeList:
		items := make([]starlark.Value, len(f.Fields))
		for i, item := range f.Fields {
			items[i] = fieldValue(item)
		}
		return starlark.NewList(items)
	case f.Shape == camel.ShapeElements:
		items := make([]starlark.Value, len(f.Fields))
		for i, element := range f.Fields {
			items[i] = fieldValue(camel.Field{Fields: []camel.Field{element}})
		}
		return starlark.NewList(items)
	case len(f.Fields) > 0:
		fields := starlark.NewDict(len(f.Fields))
		for _, inner := range f.Fields {
			_ = fields.SetKey(starlark.String(inner.Name), fieldValue(inner)) // a new dict takes any string
		}
		return fields
	case f.Value == "":
		return starlark.True // a NULL, which is there
	default:
		return starlark.String(f.Value)
	}
}
