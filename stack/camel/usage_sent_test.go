package camel_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// sendingCalls is at least twice what it takes for the findings to stop growing.
const sendingCalls = 12000

// findSent has a service give random instructions under random settings, and sees what goes to the SSP.
func findSent(v camel.Variant, dice *rand.Rand, usage map[string]camel.Use) (values map[string]map[string]bool) {
	values = map[string]map[string]bool{}
	count, onWire, known := map[string]int{}, map[string]bool{}, map[string]bool{}
	for range sendingCalls {
		for _, c := range randomCall(v, dice) {
			code, _ := c.Code.Local()
			key := c.Code.String() + string(c.Parameter)
			if known[key] {
				continue
			}
			known[key] = true
			op, err := camel.DecodeArgument(v, camel.Opcode(code), c.Parameter)
			if err != nil {
				continue
			}
			for _, field := range camel.FieldsOf(v, op) {
				if values[field.Path] == nil {
					values[field.Path] = map[string]bool{}
				}
				values[field.Path][field.Value] = true
				count[field.Path]++
				onWire[field.Path] = onWire[field.Path] || !field.Implied
			}
		}
	}
	for path := range values {
		parent := path[:max(0, strings.LastIndexByte(path, '.'))]
		if len(values[path]) > 1 || count[path] < count[parent] {
			mark(usage, path, camel.Send)
		} else if onWire[path] && usage[path] == "" {
			usage[path] = camel.Fixed
		}
	}
	return values
}

// randomCall goes through an attempt that finds the line busy, and two timers.
func randomCall(v camel.Variant, dice *rand.Rand) []tcap.Component {
	r := filler{dice}
	p := &probe{variant: v, policy: dialogue.DefaultPolicy(), service: func(dialogue.Event) dialogue.Instruction { return r.instruction() }}
	settings := p.policy
	r.fill(reflect.ValueOf(&settings).Elem())
	settings.OnOverdue, settings.Unreported = p.policy.OnOverdue, p.policy.Unreported
	if _, err := settings.Timers.Check(); err != nil {
		settings.Timers = p.policy.Timers
	}
	if _, err := settings.Check(); err == nil {
		p.policy = settings
	}
	p.profile.TrailingF = dice.IntN(2) == 0
	trigger, busy := camel.CollectedInfo, camel.OCalledPartyBusy
	if dice.IntN(2) == 0 {
		trigger, busy = camel.TermAttemptAuthorized, camel.TBusy
	}
	p.start(encode(v, &camel.InitialDP{EventTypeBCSM: trigger, CalledPartyNumber: &number.CalledParty{Digits: "442079460000"}}))
	if v.HasEvent(busy) && dice.IntN(2) == 0 {
		p.receive(tcap.Continue, tcap.NewInvoke(2, int32(camel.OpEventReportBCSM), encode(v, &camel.EventReportBCSM{EventTypeBCSM: busy})))
	}
	for range 2 {
		p.after(max(0, p.outcome.Deadline-p.now), p.d.Expire)
	}
	return p.sent
}

// filler sets some of the fields of any struct, so a new field of an instruction is tried without being named here.
type filler struct{ *rand.Rand }

func pick[T any](r filler, from ...T) T { return from[r.IntN(len(from))] }

func (r filler) instruction() dialogue.Instruction {
	kind := pick[dialogue.Instruction](r,
		nil, dialogue.Connect{}, dialogue.Connect{}, dialogue.Continue{}, dialogue.Play{}, dialogue.Collect{}, dialogue.Release{})
	if kind == nil {
		return nil
	}
	v := reflect.New(reflect.TypeOf(kind)).Elem()
	r.fill(v)
	return v.Interface().(dialogue.Instruction)
}

// plausible has values for the types of which few values are valid.
var plausible = map[reflect.Type][]any{
	reflect.TypeFor[time.Duration](): {time.Second, 2 * time.Second, 15 * time.Second, 20 * time.Second},
	reflect.TypeFor[number.Digits](): {"4420794601", "4420794602"},
	reflect.TypeFor[number.Keys]():   {"#", "*"},
	reflect.TypeFor[camel.VariablePart](): {
		camel.VariablePart{Integer: new(uint32(1))}, camel.VariablePart{Time: "1230"}, camel.VariablePart{Price: "00001250"},
		camel.VariablePart{Date: "20270301"}, camel.VariablePart{Date: "270301"},
		camel.VariablePart{Number: &number.GenericDigits{Digits: "12"}},
		camel.VariablePart{Number: &number.GenericDigits{Digits: "34", Scheme: number.SchemeIA5, Type: 1}},
	},
	reflect.TypeFor[number.Scheme]():       {number.SchemeIA5},
	reflect.TypeFor[tcap.OID]():            {"", "", "\x2a\x03"},
	reflect.TypeFor[[]byte]():              {[]byte{0x04, 1, 1}, []byte{0x04, 1, 2}},
	reflect.TypeFor[dialogue.HomeNature](): {""},
}

func (r filler) fill(v reflect.Value) {
	switch values := plausible[v.Type()]; {
	case values != nil:
		v.Set(reflect.ValueOf(pick(r, values...)).Convert(v.Type()))
	case v.CanInt():
		v.SetInt(pick[int64](r, 1, 1, 2, 3))
	case v.CanUint():
		v.SetUint(pick[uint64](r, 1, 1, 1, 1, 2, 2, 3, 12))
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.String:
		v.SetString(pick(r, "one", "two"))
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		r.fill(v.Elem())
	case v.Kind() == reflect.Slice:
		for range pick(r, 1, 1, 2) {
			item := reflect.New(v.Type().Elem()).Elem()
			r.fill(item)
			v.Set(reflect.Append(v, item))
		}
	case v.Kind() == reflect.Struct:
		r.fillStruct(v)
	}
}

func (r filler) fillStruct(v reflect.Value) {
	// One wrong field spoils an instruction, so most have few.
	odds := pick(r, 2, 4)
	for field, value := range v.Fields() {
		// Few numbers are valid without their digits, and no announcement is without its messages.
		if value.CanSet() && (slices.Contains([]string{"Digits", "Messages", "Prompt"}, field.Name) || r.IntN(odds) == 0) {
			r.fill(value)
		}
	}
}
