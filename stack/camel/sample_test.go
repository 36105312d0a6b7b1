package camel

import (
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// A message is an argument, a result or an error in one variant.
type message struct {
	*parameter
	variant Variant
	kind    tcap.Kind
	code    int32
}

func messagesOf(v Variant) (all []message) {
	add := func(p *parameter, kind tcap.Kind, code int32) {
		if p.isIn(v) {
			all = append(all, message{p, v, kind, code})
		}
	}
	for _, op := range Opcodes() {
		add(operations[op].parameter, tcap.Invoke, int32(op))
		add(results[op], tcap.ReturnResultLast, int32(op))
	}
	for _, code := range slices.Sorted(maps.Keys(errorCodes)) {
		add(errorCodes[code], tcap.ReturnError, int32(code))
	}
	return all
}

func (m message) String() string { return m.variant.String() + "/" + m.kind.String() + "/" + m.name }

func (m message) plan() *schema.Node { return m.plans[m.variant]() }

// items lays a value out, and is empty for a message without a parameter.
func (m message) items(value any) []schema.Item {
	if m.isEmpty() || !m.holds(value) {
		return nil
	}
	return []schema.Item{m.plan().Items(value)}
}

func (m message) encode(value any) ([]byte, error) {
	switch m.kind {
	case tcap.Invoke:
		return AppendArgument(nil, m.variant, value.(Operation))
	case tcap.ReturnError:
		return AppendError(nil, m.variant, value.(Failure))
	default:
		return AppendResult(nil, m.variant, value.(Result))
	}
}

func (m message) decode(parameter []byte) (any, error) {
	switch m.kind {
	case tcap.Invoke:
		return DecodeArgument(m.variant, Opcode(m.code), parameter)
	case tcap.ReturnError:
		return DecodeError(m.variant, ErrorCode(m.code), parameter)
	default:
		return DecodeResult(m.variant, Opcode(m.code), parameter)
	}
}

func (m message) describe(value any) Field {
	switch m.kind {
	case tcap.Invoke:
		return DescribeArgument(m.variant, value.(Operation))
	case tcap.ReturnError:
		return DescribeError(m.variant, value.(Failure))
	default:
		return DescribeResult(m.variant, value.(Result))
	}
}

func visitItems(items []schema.Item, visit func(schema.Item)) {
	for _, item := range items {
		visit(item)
		visitItems(item.Children, visit)
	}
}

func visitNodes(n *schema.Node, visit func(*schema.Node)) {
	visit(n)
	for _, m := range n.Members {
		visitNodes(m, visit)
	}
	if n.Element != nil {
		visitNodes(n.Element, visit)
	}
}

// A sampler makes valid values from a plan, so that a new field is tested without a line of test being written.
type sampler struct {
	roll    func(sides int) int
	present func(*schema.Node) bool // decides on each optional field
}

func (s sampler) sample(m message) any {
	if m.kind == tcap.ReturnError && m.isEmpty() {
		return ErrorCode(m.code)
	}
	value := reflect.New(m.goType)
	s.fill(m.plan(), value.Elem())
	return value.Interface()
}

// coveringSamples returns one value with no optional field, and enough with all of them to reach every alternative
// of every CHOICE. Optional fields that skip names are always left out.
func coveringSamples(t *testing.T, m message, skip func(*schema.Node) bool) []any {
	t.Helper()
	dice := rand.New(rand.NewPCG(uint64(m.variant), uint64(m.code)))
	samples := []any{sampler{dice.IntN, func(*schema.Node) bool { return false }}.sample(m)}
	unsent := map[*schema.Node]bool{}
	if !m.isEmpty() {
		visitNodes(m.plan(), func(n *schema.Node) { unsent[n] = true })
		visitNodes(m.plan(), func(n *schema.Node) {
			// An enumeration of one value, which is its default, is never sent.
			if skip(n) || (n.HasDefault && len(n.Values) == 1) {
				visitNodes(n, func(inner *schema.Node) { delete(unsent, inner) })
			}
		})
	}
	for range 20000 {
		value, before := sampler{dice.IntN, func(n *schema.Node) bool { return !skip(n) }}.sample(m), len(unsent)
		visitItems(m.items(value), func(item schema.Item) {
			if !item.Implied {
				delete(unsent, item.Node)
			}
		})
		if len(unsent) < before {
			samples = append(samples, value)
		}
		if len(unsent) == 0 {
			return samples
		}
	}
	for n := range unsent {
		t.Errorf("%v: no sample has %s", m, n.Name)
	}
	return samples
}

func (s sampler) fill(n *schema.Node, v reflect.Value) {
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch n.Kind {
	case schema.KindSequence:
		s.fillSequence(n, v)
	case schema.KindChoice, schema.KindContaining:
		m := n.Members[s.roll(len(n.Members))]
		s.fill(m, m.In(v))
	case schema.KindList:
		count := s.size(n, 2)
		v.Set(reflect.MakeSlice(v.Type(), count, count))
		for i := range count {
			s.fill(n.Element, v.Index(i))
		}
	case schema.KindOctet:
		schema.SetInt(v, n.Min+int64(s.roll(int(min(n.Max, 127)-n.Min)+1))) // tshark drops the top bit of some
	case schema.KindInteger:
		within := n.Min + int64(s.roll(int(min(n.Max-n.Min, 1<<30))+1))
		schema.SetInt(v, []int64{within, within, n.Min, n.Max}[s.roll(4)])
	case schema.KindEnumerated:
		values := slices.DeleteFunc(slices.Clone(n.Values), func(e schema.EnumValue) bool { return !e.Sendable })
		schema.SetInt(v, values[s.roll(len(values))].Number)
	case schema.KindBoolean:
		v.SetBool(n.Default == 0)
	case schema.KindNull:
		if v.Kind() == reflect.Bool {
			v.SetBool(true)
		}
	case schema.KindBinary:
		v.Set(reflect.ValueOf(s.number(n, v.Interface())))
	case schema.KindOctets:
		v.SetBytes(s.octets(n))
	case schema.KindText:
		v.SetString(s.text("abc XYZ09", s.size(n, 12)))
	case schema.KindBits:
		v.SetString(s.text("01", s.size(n, 4)))
	case schema.KindOID:
		v.SetString("\x2a\x03" + s.text("\x01\x02\x03", 2))
	case schema.KindAny:
		v.SetBytes([]byte{0x02, 1, byte(s.roll(100))})
	case schema.KindOpaque:
		v.SetBytes([]byte{0xa1, 0}) // pcs-Extensions
	}
}

func (s sampler) fillSequence(n *schema.Node, v reflect.Value) {
	if n.Wrapper && n.Field != schema.NoField {
		v.Field(n.Field).SetBool(true)
	}
	for _, m := range n.Members {
		switch {
		case m.Required || s.present(m):
			s.fill(m, m.In(v))
		case m.Kind == schema.KindBoolean:
			schema.SetInt(m.In(v), m.Default)
		}
	}
}

// size picks a size within a node's bounds, and below a limit if they allow.
func (s sampler) size(n *schema.Node, limit int64) int {
	return int(n.Min) + s.roll(int(max(n.Min, min(n.Max, limit))-n.Min)+1)
}

func (s sampler) text(alphabet string, size int) string {
	text := make([]byte, size)
	for i := range text {
		text[i] = alphabet[s.roll(len(alphabet))]
	}
	return string(text)
}

// foreignOctets are for the strings that tshark hands to another protocol's dissector, which noise would upset.
var foreignOctets = map[string][]byte{
	"bearerCap":                 {0x80, 0x90, 0xa3},
	"highLayerCompatibility":    {0x91, 0x81},
	"geographicalInformation":   {0x10, 1, 2, 3, 4, 5, 6, 7},
	"geodeticInformation":       {0, 1, 2, 3, 4, 5, 6, 7, 8, 9},
	"e-utranCellGlobalIdentity": {0x00, 0xf1, 0x10, 1, 2, 3, 4},
	"trackingAreaIdentity":      {0x00, 0xf1, 0x10, 5, 6},
	"ext-BearerService":         {0x1f},
	"ext-Teleservice":           {0x11},
	"mme-Name":                  []byte("mme.example"),
}

func (s sampler) octets(n *schema.Node) []byte {
	if fixed, ok := foreignOctets[n.Name]; ok {
		return fixed
	}
	octets := make([]byte, s.size(n, 12))
	for i := range octets {
		octets[i] = byte(s.roll(256))
	}
	return octets
}

func (s sampler) number(n *schema.Node, zero any) any {
	const decimal = "0123456789"
	digits := number.Digits("1" + s.text(decimal, 2) + s.text(decimal+"*#", s.roll(11)))
	nature, yes := number.Nature(1+s.roll(4)), func() bool { return s.roll(2) == 1 }
	presentation, screening := number.Presentation(s.roll(2)), number.Screening(s.roll(4))
	area := number.LAI{MCC: "001", MNC: number.Digits(s.text(decimal, 2+s.roll(2))), LAC: uint16(s.roll(1 << 16))}
	clock := number.NewDateAndTime(time.Unix(int64(s.roll(1<<30)), 0).UTC())
	switch zero.(type) {
	case number.CalledParty:
		return number.CalledParty{Digits: digits, Nature: nature, Plan: 1, INNNotAllowed: yes(), EndOfPulsing: yes()}
	case number.CallingParty:
		return number.CallingParty{Digits: digits, Nature: nature, Plan: 1, Incomplete: yes(), Presentation: presentation, Screening: screening}
	case number.Location:
		return number.Location{Digits: digits, Nature: nature, Plan: 1, INNNotAllowed: yes(), Presentation: presentation, Screening: screening}
	case number.Generic:
		return number.Generic{Digits: digits, Qualifier: 6, Nature: nature, Plan: 1, Presentation: presentation, Screening: screening}
	case number.Redirecting:
		return number.Redirecting{Digits: digits, Nature: nature, Plan: 1, Presentation: presentation}
	case number.RedirectionInformation:
		return number.RedirectionInformation{Indicator: number.CallDiverted, Counter: uint8(1 + s.roll(5)), Reason: number.RedirectingReason(s.roll(7))}
	case number.GenericDigits:
		return number.GenericDigits{Digits: digits, Scheme: []number.Scheme{number.SchemeBCD, number.SchemeIA5}[s.roll(2)]}
	case number.Keys:
		return number.Keys(s.text(decimal+"*#", s.size(n, 2)))
	case number.Cause:
		return number.Cause{Value: number.CauseValue(1 + s.roll(127)), Location: number.CauseLocation(s.roll(6))}
	case number.Address:
		return number.Address{Digits: number.Digits("1" + s.text(decimal, 9+s.roll(2))), Type: 1, Plan: 1}
	case number.CalledPartyBCD:
		return number.CalledPartyBCD{Digits: digits, Plan: 1}
	case number.TBCD:
		return number.TBCD("00101" + s.text(decimal, 10))
	case number.BCD:
		return number.BCD(clock[:2*n.Min])
	case number.LAI:
		return area
	case number.CellGlobalID:
		return number.CellGlobalID{MCC: area.MCC, MNC: area.MNC, LAC: area.LAC, CI: uint16(s.roll(1 << 16))}
	case number.DateAndTime:
		return clock[14-2*n.Min:]
	case number.TimeAndTimezone:
		return number.TimeAndTimezone{Local: clock, QuarterHours: int8(s.roll(97) - 48)}
	}
	panic("the sampler cannot make a " + reflect.TypeOf(zero).String())
}
