package isup

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

type (
	idp       = camel.InitialDP
	extension = camel.InitialDPArgExtension
)

const (
	national = number.NatureNational
	isdn     = number.PlanISDN
)

// incoming has the rows of table A.1 in both documents, and their notes. The mandatory parameters are in every case.
var incoming = []struct {
	row, optional string
	tshark        shown
	want          idp
}{
	{"called party number and calling party's category", "", shown{"isup.cic": "291", "isup.called": "2079460001", "isup.calling_partys_category": "0x0a"}, idp{}},
	{
		"calling party number", "0a 05 8317 214305", shown{"isup.calling": "12345", "isup.address_presentation_restricted_indicator": "1"},
		idp{CallingPartyNumber: &number.CallingParty{Digits: "12345", Nature: national, Plan: isdn, Presentation: 1, Screening: 3}},
	},
	{
		"location number", "3f 04 0313 0297", shown{"isup.location_number": "2079"},
		idp{LocationNumber: &number.Location{Digits: "2079", Nature: national, Plan: isdn, Screening: 3}},
	},
	{
		"original called number", "28 04 0310 2143", shown{"isup.original_called_number": "1234"},
		idp{OriginalCalledPartyID: &number.OriginalCalled{Digits: "1234", Nature: national, Plan: isdn}},
	},
	{
		"user teleservice information comes first", "03 04 7d029184  34 02 9181", shown{"q931.high_layer_characteristics": "0x04 0x01"},
		idp{HighLayerCompatibility: octets("9181")},
	},
	{"one high layer element", "03 05 a1 7d029184", shown{"q931.high_layer_characteristics": "0x04"}, idp{HighLayerCompatibility: octets("9184")}},
	{"a high layer element of three octets", "03 05 7d03916081", shown{"q931.high_layer_characteristics": "0x60"}, idp{HighLayerCompatibility: octets("91e0")}},
	{
		"the second high layer element is preferred", "03 08 7d029181 7d029184", shown{"q931.high_layer_characteristics": "0x01 0x04"},
		idp{HighLayerCompatibility: octets("9184"), ArgExtension: &extension{HighLayerCompatibility2: octets("9181")}},
	},
	{
		"one low layer element", "03 04 7c028890", shown{"q931.information_transfer_capability": "0x08"},
		idp{ArgExtension: &extension{LowLayerCompatibility: octets("8890")}},
	},
	{
		"the first low layer element is preferred", "03 08 7c028890 7c028090", shown{"q931.information_transfer_capability": "0x08 0x00"},
		idp{ArgExtension: &extension{LowLayerCompatibility: octets("8890"), LowLayerCompatibility2: octets("8090")}},
	},
	{
		"additional calling party number", "c0 05 01 0310 1111  c0 05 06 0310 2143", shown{"isup.number_qualifier_indicator": "0x01 0x06", "isup.generic_number": "1111 1234"},
		idp{AdditionalCallingPartyNumber: &number.Generic{Digits: "1234", Qualifier: number.QualifierAdditionalCalling, Nature: national, Plan: isdn}},
	},
	{"user service information", "1d 03 8090a3", shown{"isup.user_service_information": "8090a3"}, idp{BearerCapability: octets("8090a3")}},
	{
		"user service information prime comes first", "1d 03 8090a3  30 02 9190", shown{"isup.user_service_information_prime": "9190"},
		idp{BearerCapability: octets("9190"), ArgExtension: &extension{BearerCapability2: octets("8090a3")}},
	},
	{
		"redirecting number", "0b 04 0314 2143", shown{"isup.redirecting": "1234"},
		idp{RedirectingPartyID: &number.Redirecting{Digits: "1234", Nature: national, Plan: isdn, Presentation: 1}},
	},
	{
		"redirection information", "13 02 1322", shown{"isup.redirection_counter": "2", "isup.redirection_reason": "2"},
		idp{RedirectionInformation: &number.RedirectionInformation{Indicator: 3, OriginalReason: 1, Counter: 2, Reason: 2}},
	},
	{"call diversion treatment", "6e 01 82", shown{"isup.call_to_be_diverted_ind": "2"}, idp{ServiceInteractionIndicatorsTwo: forward(2, 0, 0)}},
	{"conference treatment", "72 01 81", shown{"isup.conference_acceptance_ind": "1"}, idp{ServiceInteractionIndicatorsTwo: forward(0, 1, 0)}},
	{"treatments with no indication", "6e 01 80  72 01 80", shown{"isup.conference_acceptance_ind": "0"}, idp{}},
	{"user-to-user indicators", "2a 01 04", shown{"isup.UUI_req_service1": "2"}, idp{ArgExtension: &extension{UUData: &camel.UUData{Indicator: new(uint8(4))}}}},
	{"user-to-user information", "20 03 046869", shown{"isup.user_to_user_info": "046869"}, idp{ArgExtension: &extension{UUData: &camel.UUData{UUI: octets("046869")}}}},
}

// forward returns the indicators that are not zero.
func forward(diversion, conference, restriction uint8) *camel.ServiceInteractionIndicatorsTwo {
	set := func(n uint8) *uint8 { return map[bool]*uint8{true: &n}[n != 0] }
	return &camel.ServiceInteractionIndicatorsTwo{Forward: &camel.ForwardServiceInteraction{
		CallDiversionTreatment: set(diversion), ConferenceTreatment: set(conference), CallingPartyRestriction: set(restriction),
	}}
}

func TestIAMToInitialDP(t *testing.T) {
	for _, c := range incoming {
		for _, v := range camel.Variants() {
			want := c.want
			want.CalledPartyNumber = &number.CalledParty{Digits: "2079460001", Nature: national, Plan: isdn}
			want.CallingPartysCategory = new(camel.CategoryOrdinary)
			if v != camel.CAP4 {
				want.ArgExtension = nil
			}
			if v != camel.CAP4 && v != camel.CAP3 {
				want.ServiceInteractionIndicatorsTwo = nil
			}
			got, err := InitialDP(v, iamWith(t, c.optional))
			if diff := cmp.Diff(&want, got); err != nil || diff != "" {
				t.Fatalf("%s in %v: %v\n%s", c.row, v, err, diff)
			}
			if _, err := camel.AppendArgument(nil, v, got); err != nil {
				t.Errorf("%s cannot be sent in %v: %v", c.row, v, err)
			}
		}
	}
}

func TestTsharkReadsTheIncomingMessagesAsWeDo(t *testing.T) {
	verdicts := []verdict{
		{"odd SAM", parse(t, samOf345), shown{"isup.message_type": "2", "isup.subsequent_number": "345"}},
		{"last SAM", parse(t, samOf6ST), shown{"isup.subsequent_number": "6F"}},
	}
	for _, c := range incoming {
		verdicts = append(verdicts, verdict{c.row, iamWith(t, c.optional), c.tshark})
	}
	askTshark(t, verdicts)
}

const samOf345, samOf6ST = "2301 02  02 00  03 80 4305", "2301 02  02 00  02 00 f6"

func TestSubsequentNumberToEventReport(t *testing.T) {
	iam, err := Extend(iamWith(t, ""), parse(t, samOf345), parse(t, samOf6ST))
	if err != nil {
		t.Fatal(err)
	}
	called, err := iam.Called()
	if want := (number.CalledParty{Digits: "20794600013456", Nature: national, Plan: isdn, EndOfPulsing: true}); err != nil || called != want {
		t.Fatalf("got %+v, %v", called, err)
	}
	const digits = "80 0a 8310 02976400104365 0f"
	for v, want := range map[camel.Variant]string{
		camel.CAP4:    "30 16  80 01 02  a2 11 bf34 0e a2 0c" + digits,
		camel.INAPCS1: "30 13  80 01 02  a2 0e a0 0c" + digits,
	} {
		if got, err := camel.AppendArgument(nil, v, CollectedInfo(v, called)); err != nil || !cmp.Equal(got, octets(want)) {
			t.Errorf("%v: got %x, %v", v, got, err)
		}
	}
}

func TestWhatCannotBeMapped(t *testing.T) {
	iam, sam := iamWith(t, ""), parse(t, samOf6ST)
	mapped := func(m Message) error { _, err := InitialDP(camel.CAP4, m); return err }
	extended := func(sams ...Message) error { _, err := Extend(iam, sams...); return err }
	for want, err := range map[string]error{
		"an IAM is needed, not SAM":                                      mapped(sam),
		"IAM: malformed calling party number: 1 octets, need at least 2": mapped(iamWith(t, "0a 01 03")),
		"IAM: an element of the access transport is cut short":           mapped(iamWith(t, "03 03 7d0291")),
		"a SAM is needed, not IAM":                                       extended(iam),
		"a SAM has no digits":                                            extended(parse(t, "2301 02 02 00 01 00")),
		"a SAM comes after the end of pulsing":                           extended(sam, sam),
	} {
		if fmt.Sprint(err) != "isup: "+want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
