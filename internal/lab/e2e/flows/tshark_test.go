package flows

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// askTshark wants each message read without a fault, in its own protocol, and with the operations that we see in it.
func (n *network) askTshark(t *testing.T) {
	isINAP := func(c carried) bool { return c.run.Variant == camel.INAPCS1 }
	judge(t, slices.DeleteFunc(slices.Clone(n.carried), isINAP))
	// It lacks the context of an INAP resource, and would go by the subsystem, which is CAP's.
	judge(t, slices.DeleteFunc(n.carried, func(c carried) bool { return !isINAP(c) }), "-o", "camel.tcap.ssn:", "-o", "inap.ssn:146")
}

func judge(t *testing.T, all []carried, options ...string) {
	frames := make([]testkit.Frame, len(all))
	for i, c := range all {
		frames[i] = c.frame
	}
	for i, d := range testkit.Tshark(t, frames, append(options, "-J", "camel inap _ws.malformed _ws.expert")...) {
		c := all[i]
		if got, want, faults := c.codesIn(d), c.codes(), c.faultsIn(d); len(faults) > 0 || !slices.Equal(got, want) {
			t.Errorf("%v: tshark reads the codes %v for %v, with the faults %q: %x", c.run, got, want, faults, c.frame.M3UA)
		}
	}
	t.Logf("tshark has read %d messages", len(frames))
}

// codes lists the operations and errors that are on the wire.
func (c carried) codes() (codes []string) {
	for _, component := range c.message.Components {
		if code, local := component.Code.Local(); local && (component.Kind != tcap.ReturnResultLast || component.Parameter != nil) {
			codes = append(codes, fmt.Sprint(code))
		}
	}
	return codes
}

func (c carried) codesIn(d testkit.Dissection) []string {
	if c.run.Variant != camel.INAPCS1 {
		return slices.Concat(d["camel.local"], d["camel.error_code_local"])
	}
	// An extension's type shows as one more code. Only a prompt has one, and it is the last of its message.
	codes := d["inap.code.local"]
	return codes[:len(codes)-len(d["inap.ExtensionField_element"])]
}

func (c carried) faultsIn(d testkit.Dissection) []string {
	if !c.frame.FromSCP && strings.Contains(ladder.Line(c.run.Variant, false, c.message), "damaged=") {
		return nil // the scenario has its SSP send this fault
	}
	hasParameter := func(e tcap.Component) bool { return e.Kind == tcap.ReturnError && e.Parameter != nil }
	if c.run.Variant == camel.INAPCS1 || !slices.ContainsFunc(c.message.Components, hasParameter) {
		return d.Faults()
	}
	// Its CAP dissector reads an error's parameter, then forgets to step over it. Its INAP one takes the same bytes.
	return slices.DeleteFunc(d["_ws.expert.message"], func(fault string) bool { return strings.Contains(fault, "beyond the end of the known sequence") })
}
