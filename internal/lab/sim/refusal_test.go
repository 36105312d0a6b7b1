package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

type ops = []camel.Operation

var (
	proceed     = &camel.Continue{}
	internalSRF = &camel.ConnectToResource{}
	externalSRF = &camel.EstablishTemporaryConnection{AssistingSSPIPRoutingAddress: number.Generic{Digits: "4477"}}
	leaveSRF    = &camel.DisconnectForwardConnection{}
	information = &camel.CallInformationRequest{RequestedInformationTypes: []camel.InformationType{camel.CallConnectedElapsedTime}}
	notifyEnd   = arm(camel.NotifyAndContinue, camel.Leg1, camel.ODisconnect)
)

func furnish(data string, leg camel.Leg, mode camel.FreeFormatMode) *camel.FurnishChargingInformation {
	return &camel.FurnishChargingInformation{FreeFormat: camel.FreeFormat{FreeFormatData: []byte(data), PartyToCharge: leg, AppendFreeFormatData: mode}}
}

func collect(least, most uint8) *camel.PromptAndCollectUserInformation {
	return &camel.PromptAndCollectUserInformation{
		CollectedDigits: camel.CollectedDigits{MinimumNbOfDigits: least, MaximumNbOfDigits: most}, DisconnectFromIPForbidden: true,
	}
}

func timed(event camel.EventTypeBCSM, seconds camel.Seconds) *camel.RequestReportBCSMEvent {
	op := arm(camel.Interrupted, camel.Leg2, event)
	op.BCSMEvents[0].ApplicationTimer = &seconds
	return op
}

func in(v camel.Variant) func(*Script) { return func(s *Script) { s.Variant = v } }

// wantRefusals compares each refusal's kind, operation, answer and the number of components that it discarded.
func (b *bench) wantRefusals(want ...string) {
	b.t.Helper()
	var got []string
	for _, r := range b.Record().Refusals {
		got = append(got, fmt.Sprintf("%s %s %s %d", r.Kind, r.Operation, r.Answer, r.Discarded))
	}
	if !slices.Equal(got, want) {
		b.t.Errorf("the SSP refused %q, want %q: %v", got, want, b.Record().Refusals)
	}
}

// The columns are Waiting_for_Instructions, user interaction, a temporary connection, Monitoring with an EDP-R and
// Monitoring without one. Each is x where clause 11 allows the operation.
func TestEachOperationInEachState(t *testing.T) {
	states := []ops{{}, {internalSRF}, {externalSRF}, {control, proceed}, {notifyEnd, proceed}}
	for op, allowed := range map[camel.Operation]string{
		&camel.ActivityTest{}:             "xxxxx",
		grant(30, false, 0):               "xxxx-",
		information:                       "x----",
		&camel.Cancel{AllRequests: true}:  "x--xx",
		connect("1"):                      "x----",
		internalSRF:                       "x----",
		proceed:                           "x----",
		&camel.ContinueWithArgument{}:     "x----",
		leaveSRF:                          "-xx--",
		externalSRF:                       "x----",
		furnish("a", 0, 0):                "xxxxx",
		announcement(camel.InbandInfo{}):  "-x---",
		collect(1, 1):                     "-x---",
		release:                           "x--x-",
		notifyEnd:                         "x--x-",
		control:                           "x----",
		&camel.ResetTimer{TimerValue: 20}: "xxx--",
	} {
		for i, reach := range states {
			t.Run(fmt.Sprint(op.Opcode(), i), func(t *testing.T) {
				b := start(t, script(nil))
				b.say(tcap.Continue, reach...)
				before := b.state
				sent := b.say(tcap.Continue, op, &camel.ActivityTest{})
				switch code := op.Opcode(); {
				case allowed[i] == 'x':
					b.wantRefusals()
					return
				case code == camel.OpContinue || code == camel.OpReleaseCall || code == camel.OpCancel: // no error applies
					b.want(sent)
					b.wantRefusals(fmt.Sprintf("illegal %v  1", code))
				default:
					b.want(sent, "Continue error(unexpectedComponentSequence)")
					b.wantRefusals(fmt.Sprintf("illegal %v unexpectedComponentSequence 1", code))
				}
				if b.state != before {
					t.Errorf("the refusal led from %v to %v", before, b.state)
				}
			})
		}
	}
}

func TestEveryOperationOfAnSCPHasAPrecondition(t *testing.T) {
	for _, op := range camel.Opcodes() {
		if _, listed := preconditions[op]; listed != (op.Direction() == camel.FromSCF) {
			t.Errorf("%v is listed: %v", op, listed)
		}
	}
}

func TestArgumentsThatAreRefused(t *testing.T) {
	const sequence, value, outOfRange = "unexpectedComponentSequence", "unexpectedDataValue", "parameterOutOfRange"
	cap2, analysed := in(camel.CAP2), func(s *Script) { s.Analysed = true }
	messages := func(n int) camel.Operation {
		return announcement(camel.InbandInfo{MessageID: camel.MessageID{ElementaryMessageIDs: make([]uint32, n)}})
	}
	events := func(n int) camel.Operation {
		return arm(camel.Interrupted, 0, slices.Repeat([]camel.EventTypeBCSM{camel.ONoAnswer}, n)...)
	}
	address := func(n int) camel.Operation {
		return &camel.EstablishTemporaryConnection{AssistingSSPIPRoutingAddress: number.Generic{Digits: number.Digits(strings.Repeat("1", n))}}
	}
	for name, c := range map[string]struct {
		change func(*Script)
		before ops
		// The SSP takes one, if there is one, and refuses the other.
		taken, refused camel.Operation
		answer         string
	}{
		"a disconnect with no leg":  {nil, nil, control, arm(camel.Interrupted, 0, camel.ODisconnect), "missingParameter"},
		"a third leg":               {nil, nil, nil, arm(camel.Interrupted, 3, camel.ODisconnect), "unknownLegID"},
		"a third party to furnish":  {nil, nil, furnish("a", 2, 0), furnish("a", 3, 0), "unknownLegID"},
		"an answer on leg 1":        {nil, nil, arm(camel.Interrupted, 2, camel.OAnswer), arm(camel.Interrupted, 1, camel.OAnswer), value},
		"an abandon on leg 2":       {nil, nil, arm(camel.Interrupted, 1, camel.OAbandon), arm(camel.Interrupted, 2, camel.OAbandon), value},
		"the terminating BCSM":      {nil, nil, nil, arm(camel.Interrupted, 2, camel.TBusy), value},
		"the originating BCSM":      {func(s *Script) { s.Direction = dialogue.Terminating }, nil, arm(camel.Interrupted, 2, camel.TBusy), control, value},
		"digits from a mobile":      {nil, nil, nil, arm(camel.Interrupted, 1, camel.CollectedInfo), value},
		"abandon as a request":      {cap2, nil, arm(camel.NotifyAndContinue, 1, camel.OAbandon), arm(camel.Interrupted, 1, camel.OAbandon), value},
		"answer as a request":       {in(camel.CAP1), nil, arm(camel.NotifyAndContinue, 2, camel.OAnswer), arm(camel.Interrupted, 2, camel.OAnswer), value},
		"arming in a CAP 1 call":    {in(camel.CAP1), ops{control, proceed}, nil, notifyEnd, sequence},
		"a short no-answer timer":   {nil, nil, timed(camel.ONoAnswer, 10), timed(camel.ONoAnswer, 9), outOfRange},
		"a long no-answer timer":    {nil, nil, timed(camel.ONoAnswer, 40), timed(camel.ONoAnswer, 41), outOfRange},
		"a timer for busy":          {nil, nil, nil, timed(camel.OCalledPartyBusy, 20), "unexpectedParameter"},
		"arming in dialled service": {analysed, nil, furnish("a", 1, 0), control, sequence},
		"charging a dialled one":    {analysed, nil, internalSRF, grant(30, false, 0), sequence},
		"information on one":        {analysed, nil, connect("1"), information, sequence},
		"an interval with no repetition": {
			nil, ops{internalSRF}, announcement(camel.InbandInfo{NumberOfRepetitions: 2, Interval: new(camel.Seconds(1))}),
			announcement(camel.InbandInfo{Interval: new(camel.Seconds(1))}), "unexpectedParameter",
		},
		"more digits than the most": {nil, ops{internalSRF}, collect(2, 2), collect(3, 2), value},
		"CAP 2's digits":            {cap2, ops{internalSRF}, collect(1, 16), collect(1, 17), outOfRange},
		"CAP 2's messages":          {cap2, ops{internalSRF}, messages(5), messages(6), outOfRange},
		"CAP 2's events":            {cap2, nil, events(10), events(11), outOfRange},
		"CAP 2's SRF address":       {cap2, nil, address(16), address(17), value},
		"CAP 2's free format":       {cap2, nil, furnish(strings.Repeat("a", 40), 1, 0), furnish(strings.Repeat("a", 41), 1, 0), value},
		"CAP 2's called number":     {cap2, nil, connect("12345678901234567890"), connect("123456789012345678901"), outOfRange},
		"CAP 1's called number":     {in(camel.CAP1), nil, nil, connect("123456789012345678901"), value},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, script(c.change))
			b.say(tcap.Continue, c.before...)
			b.want(b.say(tcap.Continue, c.refused, &camel.ActivityTest{}), "Continue error("+c.answer+")")
			if c.taken != nil {
				b.say(tcap.Continue, c.taken)
			}
			b.wantRefusals(fmt.Sprintf("illegal %v %s 1", c.refused.Opcode(), c.answer))
		})
	}
}

func TestAnEnhancedDialledServiceAndINAPMayMonitor(t *testing.T) {
	for _, v := range []camel.Variant{camel.CAP4, camel.INAPCS1} {
		b := start(t, script(func(s *Script) { s.Variant, s.Analysed, s.EnhancedDialled = v, true, v == camel.CAP4 }))
		b.say(tcap.Continue, notifyEnd, proceed)
		b.want(b.run(), "End eventReportBCSM(oDisconnect/1:N)")
	}
}

func TestComponentsThatAreRejected(t *testing.T) {
	invoke := func(op camel.Opcode, argument ...byte) tcap.Component { return tcap.NewInvoke(1, int32(op), argument) }
	linked := invoke(camel.OpContinue)
	linked.LinkedID = tcap.NewInvokeID(1)
	for want, components := range map[string][]tcap.Component{
		"reject(invoke-unrecognizedOperation)":    {invoke(camel.OpContinueWithArgument, 0x30, 0), invoke(camel.OpInitialDP), invoke(99)},
		"reject(invoke-mistypedArgument)":         {invoke(camel.OpConnect, 0x04, 1, 0), invoke(camel.OpReleaseCall), invoke(camel.OpReleaseCall, 0x04, 3, 0x80, 0x90, 1)},
		"reject(invoke-linkedResponseUnexpected)": {linked},
		"error(missingParameter)":                 {invoke(camel.OpConnect, 0x30, 0)},
	} {
		for _, component := range components {
			b := start(t, script(in(camel.CAP2)))
			m := fakescp.Says(camel.CAP2, tcap.Continue, b.ssf.own, 2, proceed)
			m.Components = slices.Insert(m.Components, 0, component)
			b.want(b.Receive(m), "Continue "+want)
			if r := b.Record(); len(r.Refused(Illegal)) != 1 || r.RoutedTo != nil {
				t.Errorf("after %s: %+v", want, r)
			}
		}
	}
	b := start(t, script(nil))
	m := fakescp.Says(camel.CAP4, tcap.Continue, b.ssf.own, 1)
	m.BadComponent = &tcap.ComponentError{Problem: tcap.MistypedComponent, Err: camel.ErrMistyped}
	b.want(b.Receive(m), "Continue reject(general-mistypedPDU)")
}

func TestAnAnswerInAnotherContextIsAborted(t *testing.T) {
	b := start(t, script(nil))
	m := fakescp.Says(camel.CAP4, tcap.Continue, b.ssf.own, 1, proceed)
	m.Dialogue = tcap.Accept(camel.CAP2.Context(camel.Generic))
	if sent := b.Receive(m); len(sent) != 1 || sent[0].Type != tcap.Abort || b.Record().RoutedTo != nil {
		t.Errorf("the SSP sent %v, and has %+v", sent, b.Record())
	}
}

func TestAScriptedErrorDiscardsWhatFollows(t *testing.T) {
	b := start(t, script(func(s *Script) {
		s.Errors = []ScriptedError{{Operation: camel.OpFurnishChargingInformation, Error: camel.ErrorTaskRefused, Skip: 1}}
	}))
	sent := b.say(tcap.Continue, furnish("a", 1, 0), control, furnish("b", 1, 0), grant(60, false, 0), proceed)
	b.want(sent, "Continue error(taskRefused)")
	if failure, err := camel.DecodeError(camel.CAP4, camel.ErrorTaskRefused, sent[0].Components[0].Parameter); err != nil || failure == camel.ErrorTaskRefused {
		t.Errorf("the error's parameter is %v: %v", failure, err)
	}
	b.want(b.run())
	b.say(tcap.Continue, furnish("c", 1, camel.FreeFormatAppend), grant(60, false, 0), proceed)
	b.want(b.run(), "End applyChargingReport(45s)")
	b.wantRefusals("scripted furnishChargingInformation taskRefused 2")
	if got := b.Record(); got.Grants != 1 || got.Furnished[0].Hex != "6163" {
		t.Errorf("got %+v", got)
	}
}

func TestOperationsAfterTheRelationship(t *testing.T) {
	hungUp := func() *bench {
		b := start(t, script(func(s *Script) { s.Split = true }))
		b.say(tcap.Continue, notifyEnd, proceed)
		b.want(b.run(), "Continue eventReportBCSM(oDisconnect/1:N)")
		return b
	}
	b := hungUp()
	b.want(b.say(tcap.Continue, release), "Continue reject(invoke-releaseInProgress)")
	b.want(b.say(tcap.End, release))
	b.wantRefusals("late releaseCall invoke-releaseInProgress 0", "late releaseCall  0")
	if !b.Done() || b.Record().Cause != 0 || b.Record().Failure != "" {
		t.Errorf("got %+v", b.Record())
	}

	// Within one message, the SCP could have known.
	b = start(t, script(nil))
	b.want(b.say(tcap.Continue, proceed, control), "End error(unexpectedComponentSequence)")
	b.wantRefusals("illegal requestReportBCSMEvent unexpectedComponentSequence 0")
}

func TestAnEndThatLeavesEventsArmedIsAFault(t *testing.T) {
	for _, disarmed := range []bool{false, true} {
		b := start(t, script(func(s *Script) { s.Attempts = []Attempt{Busy} }))
		b.say(tcap.Continue, arm(camel.Interrupted, 0, camel.OCalledPartyBusy, camel.ONoAnswer, camel.OAbandon), proceed)
		b.run()
		if disarmed {
			b.say(tcap.End, arm(camel.Transparent, 0, camel.OAbandon), connect("1"))
			b.wantRefusals()
		} else {
			b.say(tcap.End, connect("1"))
			b.wantRefusals("illegal End  0")
		}
	}
}

// Whatever an SCP sends, a call that is not over either runs or has a timer.
func TestNoOrderOfOperationsLeavesACallWithoutATimer(t *testing.T) {
	pool := ops{
		proceed, proceed, internalSRF, externalSRF, leaveSRF, information, notifyEnd, control, release, connect("1"), collect(1, 1),
		grant(20, false, 5), grant(20, true, 0), furnish("a", 2, 1), &camel.Cancel{AllRequests: true}, &camel.ResetTimer{TimerValue: 5},
		announcement(camel.InbandInfo{Duration: new(camel.Seconds(0))}), announcement(camel.InbandInfo{Duration: new(camel.Seconds(3))}),
		arm(camel.Interrupted, 0, camel.OAnswer, camel.OCalledPartyBusy, camel.OAbandon, camel.OTermSeized),
	}
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 0))
		b := start(t, script(func(s *Script) {
			s.Split, s.HangUp = seed%2 == 0, []HangUp{Caller, Called}[seed/2%2]
			s.Attempts = []Attempt{[]Attempt{Answer, Busy, Abandon}[seed%3]}
		}))
		for step := 0; step < 40 && !b.Done(); step++ {
			if wait, running := b.Next(); running && random.IntN(2) == 0 {
				b.Pass(wait)
			} else {
				b.say(tcap.Continue, pool[random.IntN(len(pool))], pool[random.IntN(len(pool))])
			}
			wait, running := b.Next()
			if wait < 0 || b.Record().Failure != "" || !b.Done() && !running && !b.Timer().Running {
				t.Fatalf("seed %d: in %v the next event is in %v: %+v", seed, b.state, wait, b.Record())
			}
		}
	}
}
