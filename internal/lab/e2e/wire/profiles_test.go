package wire

import (
	"strings"
	"time"

	"scpnode/internal/lab/testkit/rig"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

var profiles = []string{
	`{name: silent, point_codes: [501], variant: cap2}`,
	`{name: unnamed, point_codes: [502]}`,
	`{name: vendor, point_codes: [503], variant: cap3, accept_context: 1.2.3.4}`,
	`{name: contrary, point_codes: [504], answer_context: 0.4.0.0.1.21.3.4}`,
	`{name: causes, point_codes: [505], global_titles: ["4477009005"], release_causes: {unknown_subscriber: 1, busy: 34}}`,
	`{name: overlap, point_codes: [506], trailing_f: true}`,
}

func switchProfiles(n network) {
	const unlisted m3ua.PointCode = 599
	begin := func(p *rig.Peer, variant camel.Variant, request *tcap.Dialogue, want string) *rig.Manual {
		n.t.Helper()
		script := n.customer(1, 0)
		script.Variant = variant
		call := p.Prepare(script)
		m := call.Begin()[0]
		m.Dialogue = request
		p.Send(m)
		call.Reply = p.Expect(want)
		reply := call.Reply
		reply.Dialogue = nil // the simulated SSP knows only the standard contexts, so they are checked below
		p.Send(call.Receive(reply)...)
		if call.Record().Failure != "" && call.Reply.Type != tcap.Abort {
			n.t.Errorf("the reply is not in %v: %s", variant, call.Record().Failure)
		}
		if (call.Reply.Dialogue == nil) != (request == nil) {
			n.t.Errorf("the request %+v got the response %+v", request, call.Reply.Dialogue)
		}
		return call
	}

	// The sample's own profile reads a Begin with no dialogue portion as INAP, which has no ApplyCharging.
	p := n.dialAs(0, unlisted)
	p.Own.SSN, p.SCP.SSN = ssnINAP, ssnINAP
	begin(p, camel.INAPCS1, nil, "continue requestReportBCSMEvent continue")
	begin(n.dialAs(0, 501), camel.CAP2, nil, rig.Granted)
	begin(n.dialAs(0, 502), camel.CAP2, nil, "abort")

	begin(n.dialAs(0, unlisted), camel.CAP3, tcap.Request(vendorContext), "abort application-context-name-not-supported")
	if got := begin(n.dialAs(0, 503), camel.CAP3, tcap.Request(vendorContext), rig.Granted).Reply.Dialogue.Context; got != vendorContext {
		n.t.Errorf("the vendor's context was answered with %v", got)
	}
	proposed := tcap.Request(camel.CAP4.Context(camel.Generic))
	if got := begin(n.dialAs(0, 504), camel.CAP4, proposed, rig.Granted).Reply.Dialogue.Context; got.String() != "0.4.0.0.1.21.3.4" {
		n.t.Errorf("answer_context has no effect: the reply names %v", got)
	}

	const digits = "\x44\x02\x97\x64\x00\x10" // 442079460001; an F makes the count odd
	for pointCode, want := range map[m3ua.PointCode]string{unlisted: "\x08\x04\x10" + digits, 506: "\x09\x84\x10" + digits + "\x0f"} {
		script := stranger(3, 0)
		script.Variant, script.Called = camel.CAP1, menuNumber
		if got := n.dialAs(1, pointCode).Begin(script, "end connect").Reply.Components[0].Parameter; !strings.Contains(string(got), want) {
			n.t.Errorf("the Connect for point code %v is %x, and lacks %x", pointCode, got, want)
		}
	}

	byTitle := n.dial(0)
	byTitle.Own = title(sccp.International("447700900555"))
	for p, want := range map[*rig.Peer][2]number.CauseValue{n.dial(0): {21, 17}, n.dialAs(0, 505): {1, 34}, byTitle: {1, 34}} {
		busy := n.customer(1, time.Minute)
		attempt("busy")(&busy)
		if got := [2]number.CauseValue{p.Begin(stranger(1, 0), released).Record().Cause, p.Begin(busy, rig.Granted).Finish().Cause}; got != want {
			n.t.Errorf("%v was released with the causes %v, want %v", p.Own, got, want)
		}
	}
}
