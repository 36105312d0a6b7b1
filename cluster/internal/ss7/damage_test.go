package ss7

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"scpnode/cluster/internal/metrics"
	"scpnode/internal/lab/testkit/spoil"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// In this catalog, a call with another direction or party has another rate or route, which its CDR shows.
const damageCatalog = `
numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112"]
services:
  - name: prepaid
    key: 1
    prepaid:
      tariffs:
        flat:
          per_second: "0.09"
          rates:
            - {name: made, prefixes: ["4480"], directions: [originating], per_second: "0.01"}
            - {name: forwarded, prefixes: ["4480"], directions: [forwarded], per_second: "0.02"}
            - {name: received, prefixes: ["4477"], directions: [terminating], per_second: "0.03"}
  - {name: prepaid-flat, key: 2, prepaid: {tariffs: {flat: {per_second: "0.01"}}}}
  - {name: gateway, key: 3, gateway: {realm: example.net}}
  - {name: portability, key: 4, portability: {format: international}}
  - name: toll-free
    key: 5
    toll_free: {flows: {direct: {numbers: ["448081570000"], steps: {start: {connect: "442079460001"}}}}}
  - name: toll-free-by-area
    key: 6
    toll_free:
      flows:
        area:
          numbers: ["448081570000"]
          steps:
            start: {choose: [{area: ["4477"], then: mobiles}], else: others}
            mobiles: {connect: "442079460001"}
            others: {connect: "442079460002"}
`

const (
	caller    = "447700900001"
	forwarder = "447700900002"
	freephone = "448081570000"
)

// The tags of the InitialDP's fields that some service needs.
const (
	tagKey         = 0
	tagCalled      = 2
	tagCalling     = 3
	tagEvent       = 28
	tagRedirecting = 29
	tagCalledBCD   = 56
	tagPending     = 58
)

type callShape string

const (
	dialled     callShape = "dialled"
	forwarded   callShape = "forwarded"
	terminating callShape = "terminating"
)

// neededTags lists the fields without which a service may refuse a call.
func neededTags(key camel.ServiceKey, shape callShape, v camel.Variant) []int {
	payer := map[callShape][]int{dialled: {tagCalling}, forwarded: {tagEvent, tagRedirecting}, terminating: {tagEvent, tagPending}}[shape]
	if v == camel.INAPCS1 { // it has no BCD number, which would show that the call is the caller's own
		payer = append(payer, tagEvent)
	}
	always := []int{tagKey, tagCalled, tagCalledBCD}
	switch {
	case key == 1 && shape == terminating:
		return slices.Concat(always, payer, []int{tagCalling})
	case key <= 3:
		return slices.Concat(always, payer)
	case key == 6:
		return append(always, tagCalling)
	}
	return always
}

// fullInitialDP has every field that suits the shape of the call, and that the variant has.
func fullInitialDP(v camel.Variant, key camel.ServiceKey, shape callShape, to number.Digits) *camel.InitialDP {
	const nature, plan = number.NatureInternational, number.PlanISDN
	address := &number.Address{Digits: "447700900900", Type: number.TypeInternational, Plan: plan}
	location := &number.Location{Digits: "442079460999", Nature: nature, Plan: plan}
	speech := &camel.BasicServiceCode{Teleservice: []byte{0x11}}
	idp := &camel.InitialDP{
		ServiceKey: key, EventTypeBCSM: camel.CollectedInfo, CallingPartysCategory: new(camel.CategoryOrdinary),
		CalledPartyNumber:  &number.CalledParty{Digits: to, Nature: nature, Plan: plan},
		CallingPartyNumber: &number.CallingParty{Digits: caller, Nature: nature, Plan: plan},
		CGEncountered:      new(camel.GapManual), IPSSPCapabilities: []byte{1}, LocationNumber: location,
		Extensions:             camel.Extensions{{Local: 7, Value: []byte{0x04, 1, 1}}},
		HighLayerCompatibility: []byte{0x91, 0x81}, BearerCapability: []byte{0x80, 0x90, 0xa3},
		AdditionalCallingPartyNumber: &number.Generic{Digits: "442079460998", Nature: nature, Plan: plan},
		Cause:                        &number.Cause{Value: 16}, Carrier: []byte{1, 0x22, 0x10, 0x32},
		ServiceInteractionIndicatorsTwo: &camel.ServiceInteractionIndicatorsTwo{
			Forward: &camel.ForwardServiceInteraction{ConferenceTreatment: new(uint8(1))}, NonCUGCall: true,
		},
		CUGIndex: new(uint16(5)), CUGInterlock: []byte{1, 2, 3, 4}, CUGOutgoingAccess: true, IMSI: "234150999999999",
		LocationInformation: &camel.LocationInformation{
			AgeMinutes: new(uint16(2)), GeographicalInformation: make([]byte, 8), VLRNumber: address, LocationNumber: location,
			Cell: &number.CellGlobalID{MCC: "234", MNC: "15", LAC: 1, CI: 2}, ExtensionContainer: []byte{0xa1, 0},
			MSCNumber: address, SAIPresent: true, EPS: &camel.LocationInformationEPS{AgeMinutes: new(uint16(1))},
		},
		BasicServiceCode: speech, CallReferenceNumber: []byte{1, 2, 3, 4}, MSCAddress: address,
		TimeAndTimezone: &number.TimeAndTimezone{},
		ArgExtension: &camel.InitialDPArgExtension{
			GMSCAddress: address, IMEI: "3520990017614823", SupportedCamelPhases: "1111", BasicServiceCode2: speech, EnhancedDialledServicesAllowed: true,
		},
	}
	if err := idp.TimeAndTimezone.UnmarshalBinary([]byte{0x02, 0x72, 0x30, 0x10, 0x21, 0, 0, 0}); err != nil {
		panic(err)
	}
	switch {
	case shape == forwarded:
		idp.RedirectingPartyID = &number.Redirecting{Digits: forwarder, Nature: nature, Plan: plan}
		idp.OriginalCalledPartyID = &number.OriginalCalled{Digits: forwarder, Nature: nature, Plan: plan}
		idp.RedirectionInformation = &number.RedirectionInformation{Indicator: 3, Counter: 1}
	case shape == terminating:
		idp.EventTypeBCSM, idp.SubscriberState = camel.TermAttemptAuthorized, &camel.SubscriberState{AssumedIdle: true}
		idp.CallForwardingSSPending = key == 2
	case v != camel.INAPCS1:
		idp.CalledPartyNumber, idp.CalledPartyBCDNumber = nil, &number.CalledPartyBCD{Digits: to, Type: number.TypeInternational, Plan: plan}
	}
	if v == camel.CAP2 {
		idp.ArgExtension = nil // its tags are not CAP 4's
	}
	// A variant skips the fields that it lacks.
	idp = must(camel.DecodeArgument(v, camel.OpInitialDP, must(camel.AppendArgument(nil, camel.CAP4, idp)))).(*camel.InitialDP)
	if v == camel.CAP2 {
		idp.ArgExtension = &camel.InitialDPArgExtension{GMSCAddress: address}
	}
	if v == camel.INAPCS1 {
		idp.IPAvailable, idp.ServiceInteractionIndicators, idp.ForwardCallIndicators = []byte{1}, []byte{1}, []byte{0x20, 1}
	}
	return idp
}

func TestTheFullInitialDPsHaveEveryField(t *testing.T) {
	for field := range reflect.TypeFor[camel.InitialDP]().Fields() {
		set := false
		for _, v := range camel.Variants() {
			for _, shape := range []callShape{dialled, forwarded, terminating} {
				set = set || !reflect.ValueOf(*fullInitialDP(v, 2, shape, freephone)).FieldByIndex(field.Index).IsZero()
			}
		}
		if !set {
			t.Errorf("no call has %s, so it is never damaged", field.Name)
		}
	}
}

// damagedArgument is an InitialDP with damage somewhere in the field that has the tag.
type damagedArgument struct {
	tag     int
	way     string
	encoded []byte
}

// damagedArguments damages each element in each way. It leaves out what is still valid, which no receiver could tell.
func damagedArguments(v camel.Variant, sound []byte) (all []damagedArgument) {
	root := spoil.Parse(sound)[0]
	for _, field := range root.Children {
		for element := range field.All {
			for _, way := range slices.Sorted(maps.Keys(spoil.Ways)) {
				encoded := root.With(element, spoil.Ways[way])
				if _, err := camel.DecodeArgument(v, camel.OpInitialDP, encoded); err != nil {
					all = append(all, damagedArgument{field.Number, way, encoded})
				}
			}
		}
	}
	return all
}

// call places a call and abandons it. It returns the SCP's answer, who was to pay and how, and the incidents.
func (n *testNode) call(v camel.Variant, shape callShape, argument []byte) (answer, billed string, incidents map[metrics.Incident]uint64) {
	n.Helper()
	reply, incidents := n.open(byPointCode(1), beginOf(v, camel.Generic, camel.OpInitialDP, argument))
	if reply.Type == tcap.Continue {
		end := tcap.Message{Type: tcap.End, DTID: reply.OTID}
		abandon := &camel.EventReportBCSM{EventTypeBCSM: camel.OAbandon, MessageType: camel.Notification}
		if shape == terminating {
			abandon.EventTypeBCSM = camel.TAbandon
		}
		if v != camel.CAP1 {
			end.Components = []tcap.Component{tcap.NewInvoke(2, int32(camel.OpEventReportBCSM), must(camel.AppendArgument(nil, v, abandon)))}
		}
		n.send(byPointCode(1), end)
	}
	for _, r := range n.records {
		billed += fmt.Sprintln(r.GetSetup().GetService(), r.GetEnding(), r.GetAccount(), r.GetNote(), r.GetRoutedTo())
		if _, note, ofGateway := strings.Cut(r.GetNote(), "session "); ofGateway { // the Session-Id is new each time
			billed = strings.Replace(billed, strings.Fields(note)[0], "", 1)
		}
	}
	return strings.Join(strings.Fields(ladder.Line(v, true, reply)), " "), billed, incidents
}

func eachShape(t *testing.T, test func(n *testNode, v camel.Variant, shape callShape)) {
	variants := camel.Variants()
	if testing.Short() {
		variants = []camel.Variant{camel.CAP1}
	}
	for _, v := range variants {
		for _, shape := range []callShape{dialled, forwarded, terminating} {
			t.Run(fmt.Sprint(v, "/", shape), func(t *testing.T) {
				n := newTestNode(t, damageCatalog)
				n.fund(caller, forwarder, freephone)
				test(n, v, shape)
			})
		}
	}
}

func TestADamagedCallGoesOnUnlessItsServiceNeedsTheField(t *testing.T) {
	eachShape(t, func(n *testNode, v camel.Variant, shape callShape) {
		for _, service := range n.catalog.Services {
			sound := must(camel.AppendArgument(nil, v, fullInitialDP(v, *service.Key, shape, freephone)))
			wantAnswer, wantBilled, _ := n.call(v, shape, sound)
			if !strings.HasPrefix(wantBilled, service.Name+" ") {
				n.Fatalf("%s: the sound call gets %s, and the CDR %q", service.Name, wantAnswer, wantBilled)
			}
			needed := neededTags(*service.Key, shape, v)
			for _, d := range damagedArguments(v, sound) {
				answer, billed, incidents := n.call(v, shape, d.encoded)
				wentOn := answer == wantAnswer && billed == wantBilled && incidents[metrics.DamagedField] > 0
				refused := billed == "" && incidents[metrics.BeginRefused] == 1 && (answer == "> End error(missingParameter)" || d.tag == tagKey)
				mayRefuse := slices.Contains(needed, d.tag) && d.way != "twice"
				if !wentOn && (!refused || !mayRefuse) {
					n.Fatalf("%s, [%d] %s\n got %s %q %v\nwant %s %q\n%x", service.Name, d.tag, d.way, answer, billed, incidents, wantAnswer, wantBilled, d.encoded)
				}
			}
		}
	})
}

func TestAnEmergencyCallGoesOnWhateverElseIsDamaged(t *testing.T) {
	eachShape(t, func(n *testNode, v camel.Variant, shape callShape) {
		idp := fullInitialDP(v, 1, shape, "112")
		sound := must(camel.AppendArgument(nil, v, idp))
		idp.Extensions[0].Criticality = camel.CriticalityAbort
		noKey := spoil.Parse(sound)[0]
		noKey.Children = noKey.Children[1:]
		arguments := append(damagedArguments(v, sound),
			damagedArgument{way: "a critical extension", encoded: must(camel.AppendArgument(nil, v, idp))},
			damagedArgument{way: "no service key", encoded: noKey.With(nil, nil)})
		for _, d := range arguments {
			if (d.tag == tagCalled || d.tag == tagCalledBCD) && d.way != "twice" {
				continue // nothing else says that it is an emergency call
			}
			if answer, billed, _ := n.call(v, shape, d.encoded); answer != "> End continue" || !strings.HasPrefix(billed, "emergency routed") {
				n.Fatalf("[%d] %s gets %s, and the CDR %q\n%x", d.tag, d.way, answer, billed, d.encoded)
			}
		}
	})
}

func TestOnlyAnEmergencyCallGoesOnInSpiteOfARefusal(t *testing.T) {
	n := newTestNode(t, damageCatalog)
	for to, want := range map[number.Digits]string{"112": "continue", freephone: "error(unexpectedParameter)"} {
		idp := fullInitialDP(camel.CAP2, 5, dialled, to)
		idp.Extensions[0].Criticality = camel.CriticalityAbort
		if answer, _, _ := n.call(camel.CAP2, dialled, must(camel.AppendArgument(nil, camel.CAP2, idp))); answer != "> End "+want {
			t.Errorf("a call to %s with a critical extension gets %s", to, answer)
		}
	}
}

func TestTheLogNamesADamagedField(t *testing.T) {
	n := newTestNode(t, damageCatalog)
	n.fund(caller)
	root := spoil.Parse(must(camel.AppendArgument(nil, camel.CAP2, fullInitialDP(camel.CAP2, 1, dialled, freephone))))[0]
	for range 3 {
		n.call(camel.CAP2, dialled, root.With(root.Child(52, true).Child(3, true), spoil.WrongForm))
		n.call(camel.CAP2, dialled, root.With(root.Child(tagCalling, false), spoil.WrongForm))
	}
	for _, want := range []string{
		`kind=damaged_field cause="from point code 1: initialDP.locationInformation.cellIdOrLAI: `,
		`kind=begin_refused cause="from point code 1: damage hides the calling number: initialDP.callingPartyNumber: `,
	} {
		if strings.Count(n.log.String(), want) != 1 {
			t.Errorf("the log should have %s once:\n%s", want, &n.log)
		}
	}
}

func TestDamageInALiveCallIsCounted(t *testing.T) {
	n := newTestNode(t, damageCatalog)
	n.fund(caller)
	argument := must(camel.AppendArgument(nil, camel.CAP2, fullInitialDP(camel.CAP2, 1, dialled, freephone)))
	reply, _ := n.open(byPointCode(1), beginOf(camel.CAP2, camel.Generic, camel.OpInitialDP, argument))
	answered := []byte{0x30, 6, 0x80, 1, byte(camel.OAnswer), 0x84, 1, 1} // miscCallInfo is not a SEQUENCE
	n.send(byPointCode(1), tcap.Message{
		Type: tcap.Continue, OTID: reply.DTID, DTID: reply.OTID, Components: []tcap.Component{tcap.NewInvoke(2, int32(camel.OpEventReportBCSM), answered)},
	})
	if len(n.replies) != 1 || n.metrics.Counts()[metrics.DamagedField] != 1 || !strings.Contains(n.log.String(), "eventReportBCSM.miscCallInfo") {
		t.Errorf("the replies are %v, and the log has %s", n.replies, &n.log)
	}
}
