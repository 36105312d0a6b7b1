// Package ladder writes a TCAP message as one line that a telecom engineer can read:
//
//	> Continue  requestReportBCSMEvent(oAnswer:N oDisconnect/1:N) applyCharging(30s) continue
//
// A line starts with < for a message to the SCP and > for one from it. It shows what decides a call, and
// leaves the other fields to `scpnode decode`.
package ladder

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Line describes a message of a dialogue in a variant.
func Line(v camel.Variant, fromSCP bool, m tcap.Message) string {
	arrow := "<"
	if fromSCP {
		arrow = ">"
	}
	kind, parts := Parts(v, m)
	return strings.TrimSpace(fmt.Sprintf("%s %-9s %s", arrow, kind, strings.Join(parts, " ")))
}

// Parts returns what a line is made of: the kind of message, and each thing in it.
func Parts(v camel.Variant, m tcap.Message) (kind string, parts []string) {
	return kinds[m.Type], contents(v, m)
}

var kinds = map[tcap.Type]string{
	tcap.Begin: "Begin", tcap.Continue: "Continue", tcap.End: "End", tcap.Abort: "Abort", tcap.Unidirectional: "Unidirectional",
}

func contents(v camel.Variant, m tcap.Message) (parts []string) {
	switch {
	case m.PAbort:
		parts = append(parts, m.Cause.String())
	case m.Dialogue != nil && m.Dialogue.Kind == tcap.AARE && m.Dialogue.Result != tcap.Accepted:
		parts = append(parts, m.Dialogue.Diagnostic.String())
	}
	for _, c := range m.Components {
		parts = append(parts, Component(v, c))
	}
	return parts
}

// Component describes one component of a line.
func Component(v camel.Variant, c tcap.Component) string {
	code, _ := c.Code.Local()
	switch c.Kind {
	case tcap.Invoke:
		op, damage, err := camel.SalvageArgument(v, camel.Opcode(code), c.Parameter)
		if err != nil {
			return call(camel.Opcode(code).String(), "?")
		}
		if words, asDigits := correlationDigits(op, c.Parameter); asDigits {
			return call(op.Opcode().String(), words...)
		}
		return call(op.Opcode().String(), withDamage(details(op), op, damage)...)
	case tcap.ReturnError:
		return call("error", camel.ErrorCode(code).String())
	case tcap.Reject:
		return call("reject", c.Problem.String())
	default:
		if result, _ := camel.DecodeResult(v, camel.Opcode(code), c.Parameter); result != nil {
			if keyed, ok := result.(*camel.ReceivedInformation); ok {
				return call("result", string(keyed.DigitsResponse.Digits))
			}
		}
		return "result"
	}
}

// call writes a name with those of its details that are not empty.
func call(name string, details ...string) string {
	if text := strings.Join(strings.Fields(strings.Join(details, " ")), " "); text != "" {
		if strings.ContainsFunc(text, unicode.IsControl) { // digits in IA5 can be anything
			text = strconv.Quote(text)
		}
		return name + "(" + text + ")"
	}
	return name
}
