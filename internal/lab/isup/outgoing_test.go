package isup

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// received has something in each parameter that an operation can replace, and one that none can.
const received = `0a 04 0311 1111  28 04 0310 2222  0b 04 0310 3333  13 02 0311  c0 05 06 0310 4444  c0 05 01 0310 5555
	08 01 80  6e 01 81  3f 04 0313 6666`

// passedOn is what tshark finds in that IAM.
var passedOn = shown{
	"isup.cic": "291", "isup.called": "2079460001", "isup.calling_partys_category": "0x0a", "isup.calling": "1111",
	"isup.original_called_number": "2222", "isup.redirecting": "3333", "isup.redirection_counter": "1", "isup.generic_number": "4444 5555",
	"isup.clg_call_ind": "0", "isup.connected_line_identity_request_ind": "1", "isup.binary_code": "", "isup.location_number": "6666",
	"isup.call_to_be_diverted_ind": "1", "isup.conference_acceptance_ind": "", "isup.address_presentation_restricted_indicator": "0 0 0 0 0 0",
}

func except(changes ...shown) shown {
	want := maps.Clone(passedOn)
	for _, change := range changes {
		maps.Copy(want, change)
	}
	return want
}

var (
	destination = number.CalledParty{Digits: "441632960", Nature: number.NatureInternational, Plan: isdn, EndOfPulsing: true}
	rerouted    = shown{"isup.called": "441632960F", "isup.called_party_nature_of_address_indicator": "4"}
)

// overTheWire passes an operation through its encoding, as the switch gets it.
func overTheWire(t *testing.T, sent, read camel.Variant, op camel.Operation) camel.Operation {
	t.Helper()
	argument, err := camel.AppendArgument(nil, sent, op)
	if err == nil {
		op, err = camel.DecodeArgument(read, op.Opcode(), argument)
	}
	if err != nil {
		t.Fatal(err)
	}
	return op
}

func TestOutgoingIAM(t *testing.T) {
	var verdicts []verdict
	iam := iamWith(t, received) // one for all cases, which shows that none changes it
	add := func(row string, op camel.Operation, changes ...shown) {
		out, err := Outgoing(iam, op)
		if err != nil {
			t.Fatalf("%s: %v", row, err)
		}
		verdicts = append(verdicts, verdict{op.Opcode().String() + " with " + row, out, except(changes...)})
	}

	// The rows that tables A.2 and A.3 share, with those of table A.4.
	additional := number.Generic{Digits: "777", Qualifier: number.QualifierAdditionalCalling, Nature: national, Plan: isdn}
	for row, c := range map[string]struct {
		op   camel.ContinueWithArgument
		want shown
	}{
		"nothing":               {},
		"callingPartysCategory": {camel.ContinueWithArgument{CallingPartysCategory: new(camel.CategoryPayphone)}, shown{"isup.calling_partys_category": "0x0f"}},
		"genericNumbers": {
			camel.ContinueWithArgument{GenericNumbers: []number.Generic{additional, {Digits: "88", Nature: national, Plan: isdn}}},
			shown{"isup.generic_number": "5555 777 88", "isup.number_qualifier_indicator": "0x01 0x06 0x00", "isup.address_presentation_restricted_indicator": "0 0 0 0 0 0 0"},
		},
		"diversion":    {camel.ContinueWithArgument{ServiceInteractionIndicatorsTwo: forward(2, 0, 0)}, shown{"isup.call_to_be_diverted_ind": "2"}},
		"conference":   {camel.ContinueWithArgument{ServiceInteractionIndicatorsTwo: forward(0, 2, 0)}, shown{"isup.conference_acceptance_ind": "2"}},
		"no IN impact": {camel.ContinueWithArgument{ServiceInteractionIndicatorsTwo: forward(0, 0, 1)}, nil},
		"restriction": {
			camel.ContinueWithArgument{ServiceInteractionIndicatorsTwo: forward(0, 0, 2)},
			shown{"isup.address_presentation_restricted_indicator": "1 0 0 0 0 0", "isup.screening_indicator": "1 3"},
		},
		"cug-Interlock": {camel.ContinueWithArgument{CUGInterlock: octets("0044 0102")}, shown{"isup.binary_code": "0x0102", "isup.clg_call_ind": "3"}},
		"cug-OutgoingAccess": {
			camel.ContinueWithArgument{CUGInterlock: octets("0044 0102"), CUGOutgoingAccess: true}, shown{"isup.binary_code": "0x0102", "isup.clg_call_ind": "2"},
		},
	} {
		add(row, overTheWire(t, camel.CAP4, camel.CAP4, &c.op), c.want)
		add(row, overTheWire(t, camel.CAP4, camel.CAP4, &camel.Connect{
			DestinationRoutingAddress: destination, CallingPartysCategory: c.op.CallingPartysCategory, GenericNumbers: c.op.GenericNumbers,
			ServiceInteractionIndicatorsTwo: c.op.ServiceInteractionIndicatorsTwo, CUGInterlock: c.op.CUGInterlock, CUGOutgoingAccess: c.op.CUGOutgoingAccess,
		}), rerouted, c.want)
	}

	// Table A.2 lists the first three as well, but ContinueWithArgument has no such fields.
	other := &number.Redirecting{Digits: "999", Nature: national, Plan: isdn}
	for row, c := range map[string]struct {
		op   camel.Connect
		want shown
	}{
		"originalCalledPartyID":  {camel.Connect{OriginalCalledPartyID: other}, shown{"isup.original_called_number": "999"}},
		"redirectingPartyID":     {camel.Connect{RedirectingPartyID: other}, shown{"isup.redirecting": "999"}},
		"redirectionInformation": {camel.Connect{RedirectionInformation: &number.RedirectionInformation{Indicator: 3, Counter: 4}}, shown{"isup.redirection_counter": "4"}},
		"callingPartysCategory":  {camel.Connect{CallingPartysCategory: new(camel.CategoryTest)}, shown{"isup.calling_partys_category": "0x0d"}},
		"genericNumbers":         {camel.Connect{GenericNumbers: []number.Generic{additional}}, shown{"isup.generic_number": "5555 777"}},
	} {
		c.op.DestinationRoutingAddress = destination
		for _, v := range []camel.Variant{camel.CAP1, camel.CAP4} {
			add(row+" in "+v.String(), overTheWire(t, v, v, &c.op), rerouted, c.want)
		}
	}
	calling := &camel.Connect{DestinationRoutingAddress: destination, CallingPartyNumber: &number.CallingParty{Digits: "999", Nature: national, Plan: isdn}}
	add("a callingPartyNumber, which CAP 1 ignores", overTheWire(t, camel.INAPCS1, camel.CAP1, calling), rerouted)
	add("a callingPartyNumber in INAP", calling, rerouted, shown{"isup.calling": "999"})
	add("no argument", &camel.Continue{})
	askTshark(t, verdicts)
}

func TestReleaseCallToREL(t *testing.T) {
	rel, err := Release(iamWith(t, ""), &camel.ReleaseCall{Cause: number.Cause{Value: number.CauseCallRejected, Location: number.LocationTransit}})
	if err != nil {
		t.Fatal(err)
	}
	askTshark(t, []verdict{{"REL", rel, shown{"isup.cic": "291", "isup.message_type": "12", "isup.cause_indicator": "21", "q931.cause_location": "3"}}})
}

func TestAnIAMThatOutgrowsItsLinkIsRefused(t *testing.T) {
	numbers := slices.Repeat([]number.Generic{{Digits: "1234567890"}}, 5)
	_, err := Outgoing(iamWith(t, "fe dc"+strings.Repeat("00", 220)), &camel.ContinueWithArgument{GenericNumbers: numbers})
	if err == nil || !strings.Contains(err.Error(), "the IAM would have 291 bytes") {
		t.Errorf("got %v", err)
	}
}
