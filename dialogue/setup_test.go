package dialogue

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"testing"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// setupOf sends an InitialDP through the codec, as an SSP's would come.
func setupOf(t *testing.T, v camel.Variant, idp *camel.InitialDP) Setup {
	t.Helper()
	argument, err := camel.AppendArgument(nil, v, idp)
	if err != nil {
		t.Fatal(err)
	}
	invoke := tcap.NewInvoke(1, int32(camel.OpInitialDP), argument)
	o, refusal := Open(tcap.Message{Type: tcap.Begin, OTID: tcap.IDFromUint32(7), Components: []tcap.Component{invoke}}, &Profile{Variant: v})
	if refusal != nil {
		t.Fatal(refusal.Cause)
	}
	return o.Setup
}

func isupCalled(digits number.Digits) *number.CalledParty {
	return &number.CalledParty{Digits: digits, Nature: number.NatureInternational}
}

func bcdCalled(digits number.Digits) *number.CalledPartyBCD {
	return &number.CalledPartyBCD{Digits: digits}
}

func redirectedBy(digits number.Digits) *number.Redirecting {
	return &number.Redirecting{Digits: digits, Nature: number.NatureInternational}
}

func TestSetupHasTheWholeInitialDP(t *testing.T) {
	const international, national = number.NatureInternational, number.NatureNational
	cell := &number.CellGlobalID{MCC: "234", MNC: "015", LAC: 1001, CI: 7}
	redirection := number.RedirectionInformation{Indicator: number.CallDiverted, Counter: 2, Reason: number.RedirectedNoReply}
	idp := &camel.InitialDP{
		ServiceKey: 5, EventTypeBCSM: camel.TermAttemptAuthorized, CalledPartyNumber: isupCalled("447700900123"),
		CallingPartyNumber: &number.CallingParty{
			Digits: "2079460001", Nature: national, Presentation: number.PresentationRestricted, Screening: number.ScreeningPassed,
		},
		CallingPartysCategory: new(camel.CategoryPayphone), LocationNumber: &number.Location{Digits: "2079", Nature: national},
		OriginalCalledPartyID: redirectedBy("447700900001"), RedirectingPartyID: redirectedBy("447700900002"), RedirectionInformation: &redirection,
		AdditionalCallingPartyNumber: &number.Generic{Digits: "2079460000", Qualifier: number.QualifierAdditionalCalling},
		BearerCapability:             []byte{0x90, 0x90, 0xa3}, BasicServiceCode: &camel.BasicServiceCode{Teleservice: []byte{0x62}},
		CUGIndex: new(uint16(0)), CUGInterlock: []byte{1, 2, 3, 4}, CUGOutgoingAccess: true,
		IMSI: "234150999999999", SubscriberState: &camel.SubscriberState{NetDetNotReachable: new(camel.IMSIDetached)},
		LocationInformation: &camel.LocationInformation{
			AgeMinutes: new(uint16(90)), VLRNumber: &number.Address{Digits: "7700900999", Type: number.TypeNational}, Cell: cell,
			MSCNumber: &number.Address{Digits: "447700900997", Type: number.TypeInternational},
		},
		CallReferenceNumber: []byte{0xca, 0xfe}, MSCAddress: &number.Address{Digits: "447700900998", Type: number.TypeInternational},
		CallForwardingSSPending: true, ArgExtension: &camel.InitialDPArgExtension{IMEI: "3534560123456701", EnhancedDialledServicesAllowed: true},
	}
	want := Setup{
		ServiceKey: 5, Direction: Terminating, Calling: Party{"2079460001", national}, Called: Party{"447700900123", international},
		Redirecting: Party{"447700900002", international}, OriginalCalled: Party{"447700900001", international},
		IMSI: "234150999999999", IMEI: "3534560123456701", Switch: "447700900998", SwitchNature: international, VLR: "7700900999", VLRNature: national,
		Location: Party{"2079", national}, Cell: cell, Area: number.LAI{MCC: "234", MNC: "015", LAC: 1001}, LocationAge: 90 * time.Minute, HasAge: true,
		State: StateDetached, CallReference: []byte{0xca, 0xfe}, DetectionPoint: camel.TermAttemptAuthorized, Bearer: BearerAudio, BasicService: AutomaticFax,
		Category: camel.CategoryPayphone, Presentation: number.PresentationRestricted, Redirection: redirection,
		CUG:               ClosedUserGroup{HasIndex: true, Interlock: [4]byte{1, 2, 3, 4}, HasInterlock: true, OutgoingAccess: true},
		ForwardingPending: true, EnhancedDialledServices: true, InitialDP: idp,
	}
	want.Variant = camel.CAP4
	want.Argument, _ = camel.AppendArgument(nil, camel.CAP4, idp)
	if got := setupOf(t, camel.CAP4, idp); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}

	want.Called = Party{"7700900123", national} // as without a routing prefix
	stored, err := want.AppendBinary(nil)
	var loaded Setup
	if err := errors.Join(err, loaded.UnmarshalBinary(stored)); err != nil || !reflect.DeepEqual(loaded, want) {
		t.Errorf("it was stored as %+v: %v", loaded, err)
	}
}

func TestSetupOfAnInitialDPWithOnlyAKey(t *testing.T) {
	idp := &camel.InitialDP{ServiceKey: 5}
	want := Setup{ServiceKey: 5, Direction: Originating, Presentation: number.PresentationNotAvailable, InitialDP: idp}
	want.Variant, want.Argument = camel.INAPCS1, []byte{0x30, 3, 0x80, 1, 5}
	if got := setupOf(t, camel.INAPCS1, idp); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestSetupWithOnlyLocationInformation(t *testing.T) {
	area := number.LAI{MCC: "404", MNC: "45", LAC: 9}
	s := setupOf(t, camel.CAP3, &camel.InitialDP{LocationInformation: &camel.LocationInformation{
		LAI: &area, AgeMinutes: new(uint16(0)), MSCNumber: &number.Address{Digits: "919800000001", Type: number.TypeInternational},
	}})
	if s.Switch != "919800000001" || s.Area != area || s.Cell != nil || !s.HasAge || s.LocationAge != 0 {
		t.Errorf("got %+v", s)
	}
}

func TestDirectionAndForwardingParty(t *testing.T) {
	const first, last, to = "447700900001", "447700900002", "442079460001"
	diverted := func(times uint8) *number.RedirectionInformation {
		return &number.RedirectionInformation{Indicator: number.CallDiverted, Counter: times}
	}
	for name, c := range map[string]struct {
		idp         camel.InitialDP
		direction   Direction
		redirecting number.Digits
		pending     bool
	}{
		"dialled":               {idp: camel.InitialDP{CalledPartyBCDNumber: bcdCalled(to)}, direction: Originating},
		"redirecting number":    {idp: camel.InitialDP{RedirectingPartyID: redirectedBy(last), OriginalCalledPartyID: redirectedBy(first)}, direction: Forwarded, redirecting: last},
		"original number alone": {idp: camel.InitialDP{CalledPartyNumber: isupCalled(to), OriginalCalledPartyID: redirectedBy(first)}, direction: Originating},
		"one diversion": {
			idp:       camel.InitialDP{CalledPartyNumber: isupCalled(to), OriginalCalledPartyID: redirectedBy(first), RedirectionInformation: diverted(1)},
			direction: Forwarded, redirecting: first,
		},
		"two diversions, the last by an unknown party": {
			idp:       camel.InitialDP{CalledPartyNumber: isupCalled(to), OriginalCalledPartyID: redirectedBy(first), RedirectionInformation: diverted(2)},
			direction: Forwarded,
		},
		"redirection information alone": {idp: camel.InitialDP{CalledPartyNumber: isupCalled(to), RedirectionInformation: diverted(1)}, direction: Forwarded},
		"no redirection": {
			idp:       camel.InitialDP{CalledPartyNumber: isupCalled(to), OriginalCalledPartyID: redirectedBy(first), RedirectionInformation: &number.RedirectionInformation{}},
			direction: Originating,
		},
		"original number is the called one": {idp: camel.InitialDP{CalledPartyNumber: isupCalled(to), OriginalCalledPartyID: redirectedBy(to)}, direction: Originating},
		"dialled, then translated":          {idp: camel.InitialDP{CalledPartyBCDNumber: bcdCalled(to), OriginalCalledPartyID: redirectedBy(first)}, direction: Originating},
		"forwarded to the subscriber": {
			idp:       camel.InitialDP{EventTypeBCSM: camel.TermAttemptAuthorized, RedirectingPartyID: redirectedBy(last)},
			direction: Terminating, redirecting: last,
		},
		"pending at busy":             {idp: camel.InitialDP{EventTypeBCSM: camel.TBusy, CallForwardingSSPending: true}, direction: Terminating, pending: true},
		"pending on a dialled call":   {idp: camel.InitialDP{EventTypeBCSM: camel.CollectedInfo, CallForwardingSSPending: true}, direction: Originating},
		"a state, no detection point": {idp: camel.InitialDP{SubscriberState: &camel.SubscriberState{AssumedIdle: true}}, direction: Terminating},
	} {
		s := setupOf(t, camel.CAP3, &c.idp)
		if s.Direction != c.direction || s.Redirecting.Digits != c.redirecting || s.ForwardingPending != c.pending {
			t.Errorf("%s: %v, redirected by %q, pending %v", name, s.Direction, s.Redirecting.Digits, s.ForwardingPending)
		}
	}
}

func TestWhichCalledNumberCounts(t *testing.T) {
	for name, c := range map[string]struct {
		variant camel.Variant
		idp     camel.InitialDP
		want    number.Digits
	}{
		"both":                  {camel.CAP1, camel.InitialDP{CalledPartyNumber: isupCalled("A100*"), CalledPartyBCDNumber: bcdCalled("*100#")}, "*100#"},
		"an empty BCD number":   {camel.CAP2, camel.InitialDP{CalledPartyNumber: isupCalled("112"), CalledPartyBCDNumber: bcdCalled("")}, "112"},
		"a copy alone":          {camel.CAP1, camel.InitialDP{CalledPartyNumber: isupCalled("A100*")}, "*100#"},
		"perhaps converted":     {camel.CAP1, camel.InitialDP{CalledPartyNumber: isupCalled("*100")}, "*100"},
		"properly converted":    {camel.CAP1, camel.InitialDP{CalledPartyNumber: isupCalled("*100#")}, "*100#"},
		"a later phase's codes": {camel.CAP2, camel.InitialDP{CalledPartyNumber: isupCalled("A100*")}, "A100*"},
		"a routing prefix":      {camel.CAP1, camel.InitialDP{EventTypeBCSM: camel.TermAttemptAuthorized, CalledPartyNumber: isupCalled("A1007")}, "A1007"},
		"analysed":              {camel.CAP3, camel.InitialDP{EventTypeBCSM: camel.AnalyzedInformation, CalledPartyNumber: isupCalled("1"), CalledPartyBCDNumber: bcdCalled("2")}, "2"},
		"failed to route":       {camel.CAP3, camel.InitialDP{EventTypeBCSM: camel.RouteSelectFailure, CalledPartyNumber: isupCalled("1"), CalledPartyBCDNumber: bcdCalled("2")}, "1"},
		"forwarded, BCD alone":  {camel.CAP2, camel.InitialDP{RedirectingPartyID: redirectedBy("3"), CalledPartyBCDNumber: bcdCalled("2")}, "2"},
	} {
		if got := setupOf(t, c.variant, &c.idp).Called.Digits; got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestBearer(t *testing.T) {
	octets := func(text string) []byte {
		decoded, err := hex.DecodeString(text)
		if err != nil {
			t.Fatal(err)
		}
		return decoded
	}
	for _, c := range []struct {
		capability, lowLayer string
		service              *camel.BasicServiceCode
		want                 string
	}{
		{capability: "8090a3", want: "speech"},
		{capability: "9090a3", service: &camel.BasicServiceCode{Teleservice: []byte{0x11}}, want: "audio_3.1khz"},
		{capability: "8890", want: "unrestricted_digital"},
		{capability: "8890218f", want: "unrestricted_digital"}, // V.110
		{capability: "8990", want: "restricted_digital"},
		{capability: "9190a5", want: "digital_with_tones"},
		{capability: "9890", want: "video"},
		{capability: "8890a6", want: "video"},                // H.223 and H.245
		{capability: "889886a5", want: "video"},              // H.221, on six channels
		{capability: "8898a6", want: "unrestricted_digital"}, // 38 channels
		{capability: "8890", lowLayer: "088090a6", want: "video"},
		{capability: "0808", want: "unrestricted_digital"},                                                // cut short, but its first octet says enough
		{capability: "c090", service: &camel.BasicServiceCode{Teleservice: []byte{0x12}}, want: "speech"}, // a national coding
		{service: &camel.BasicServiceCode{Teleservice: []byte{0x62}}, want: "audio_3.1khz"},
		{service: &camel.BasicServiceCode{BearerService: []byte{0x11}}, want: "data"},
		{},
	} {
		idp := &camel.InitialDP{BasicServiceCode: c.service}
		if c.capability != "" {
			idp.BearerCapability = octets(c.capability)
		}
		if c.lowLayer != "" {
			idp.ArgExtension = &camel.InitialDPArgExtension{LowLayerCompatibility: octets(c.lowLayer)}
		}
		if got := setupOf(t, camel.CAP4, idp).Bearer.String(); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestBasicServiceTellsTheTwoListsApart(t *testing.T) {
	for want, code := range map[string]*camel.BasicServiceCode{
		"teleservice 0x11": {Teleservice: []byte{0x11}}, "bearer service 0x11": {BearerService: []byte{0x11}}, "": nil,
	} {
		got := setupOf(t, camel.CAP2, &camel.InitialDP{BasicServiceCode: code}).BasicService
		if got.String() != want || (got == Telephony) != (want == "teleservice 0x11") {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSubscriberState(t *testing.T) {
	for _, c := range []struct {
		state        camel.SubscriberState
		want         string
		notReachable bool
	}{
		{camel.SubscriberState{AssumedIdle: true}, "idle", false},
		{camel.SubscriberState{CamelBusy: true}, "busy", false},
		{camel.SubscriberState{NotProvidedFromVLR: true}, "unknown", false},
		{camel.SubscriberState{NetDetNotReachable: new(camel.MSPurged)}, "purged", true},
		{camel.SubscriberState{NetDetNotReachable: new(camel.IMSIDetached)}, "detached", true},
		{camel.SubscriberState{NetDetNotReachable: new(camel.RestrictedArea)}, "restricted_area", true},
		{camel.SubscriberState{NetDetNotReachable: new(camel.NotRegistered)}, "not_registered", true},
	} {
		got := setupOf(t, camel.CAP2, &camel.InitialDP{SubscriberState: &c.state}).State
		if got.String() != c.want || got.NotReachable() != c.notReachable {
			t.Errorf("got %v, want %s", got, c.want)
		}
	}
}

func FuzzStoredSetup(f *testing.F) {
	f.Add([]byte{byte(camel.CAP2), 4, '1', 0, 0x30, 3, 0x80, 1, 5})
	f.Fuzz(func(t *testing.T, stored []byte) {
		var s Setup
		if s.UnmarshalBinary(stored) != nil {
			return
		}
		if again, err := s.AppendBinary(nil); err != nil || !bytes.Equal(again, stored) {
			t.Errorf("%x is stored again as %x: %v", stored, again, err)
		}
	})
}
