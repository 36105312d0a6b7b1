package camel

import (
	"bytes"
	"slices"
	"strings"
)

// DamagedField is a part of an argument that SalvageArgument could not trust.
type DamagedField struct {
	// Path names it, as in initialDP.locationInformation.cellIdOrLAI.
	Path string
	// Cause starts with the path, and says what is wrong.
	Cause error

	lost []any
}

// Damage is all that was wrong with an argument's optional fields.
type Damage []DamagedField

// Lost reports whether the damage hides what the sender meant by a field, such as &op.LegID. The field's value is
// then no guide: it is nearly always zero, or the default.
func (d Damage) Lost(field any) bool {
	return slices.ContainsFunc(d, func(f DamagedField) bool { return slices.Contains(f.lost, field) })
}

func (d Damage) String() string {
	causes := make([]string, len(d))
	for i, f := range d {
		causes[i] = f.Cause.Error()
	}
	return strings.Join(causes, "; ")
}

// SalvageArgument is DecodeArgument for a receiver that must go on where it can. It drops the smallest optional part
// around each fault, and lists those parts. Ask Damage.Lost before acting on the absence or the default of a field.
//
// Its errors are faults in mandatory parts. The operation then holds whatever else could be read, or is nil.
func SalvageArgument(v Variant, op Opcode, parameter []byte) (Operation, Damage, error) {
	p := operations[op].parameter
	if !p.isIn(v) || p.isEmpty() || len(parameter) > MaxParameterSize {
		operation, err := DecodeArgument(v, op, parameter)
		return operation, nil, err
	}
	value, parts, err := p.plans[v]().Salvage(bytes.Clone(parameter))
	var damage Damage
	for _, part := range parts {
		damage = append(damage, DamagedField{Path: part.Path(), Cause: part.Err(), lost: part.Fields})
	}
	return value.(Operation), damage, err
}
