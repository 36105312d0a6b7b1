package sim

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// DefaultIMSI is of the test network.
const DefaultIMSI = "001010123456789"

// Bearer is the kind of call.
type Bearer string

// The bearers.
const (
	Speech Bearer = "speech"
	Fax    Bearer = "fax"
	Data   Bearer = "data"
	Video  Bearer = "video"
)

// bearers holds the user service information (Q.931 4.5.5) and the basic service (TS 29.002 17.7.9, 17.7.10) of each.
var bearers = map[Bearer]struct {
	capability []byte
	service    camel.BasicServiceCode
}{
	Speech: {[]byte{0x80, 0x90, 0xa3}, camel.BasicServiceCode{Teleservice: []byte{0x11}}},   // A-law; telephony
	Fax:    {[]byte{0x90, 0x90, 0xa3}, camel.BasicServiceCode{Teleservice: []byte{0x62}}},   // 3.1 kHz audio; automatic group 3
	Data:   {[]byte{0x88, 0x90}, camel.BasicServiceCode{BearerService: []byte{0x17}}},       // unrestricted digital; asynchronous
	Video:  {[]byte{0x88, 0x90, 0xa6}, camel.BasicServiceCode{BearerService: []byte{0x1f}}}, // H.223 and H.245; synchronous
}

// NumberType is a type of number, which ISUP calls the nature of address.
type NumberType string

// The types of number.
const (
	Unknown         NumberType = "unknown"
	International   NumberType = "international"
	National        NumberType = "national"
	Subscriber      NumberType = "subscriber"
	NetworkSpecific NumberType = "network-specific"
)

type numberCodes struct {
	isup number.Nature
	bcd  number.TypeOfNumber
}

var numberTypes = map[NumberType]numberCodes{
	Unknown:         {number.NatureUnknown, number.TypeUnknown},
	International:   {number.NatureInternational, number.TypeInternational},
	National:        {number.NatureNational, number.TypeNational},
	Subscriber:      {number.NatureSubscriber, number.TypeSubscriber},
	NetworkSpecific: {number.NatureNetworkSpecific, number.TypeNetworkSpecific},
}

// codesFor returns the codes of a type, or if it is empty those of the type that the digits suggest.
func (t NumberType) codesFor(digits number.Digits) numberCodes {
	const longestShortCode = 6
	switch {
	case t != "":
	case len(digits) <= longestShortCode || digits[0] < '1' || digits[0] > '9':
		t = Unknown
	default:
		t = International
	}
	return numberTypes[t]
}

func natureOf(digits number.Digits) number.Nature { return NumberType("").codesFor(digits).isup }

func (s Script) checkInitialDP() error {
	const shortestIMSI, longestIMSI = 6, 15
	for _, t := range []NumberType{s.CallingType, s.CalledType} {
		if _, known := numberTypes[t]; !known && t != "" {
			return fmt.Errorf("the type of number %q is not unknown, international, national, subscriber or network-specific", t)
		}
	}
	switch _, knownBearer := bearers[s.Bearer]; {
	case !knownBearer && s.Bearer != "":
		return fmt.Errorf("the bearer %q is not speech, fax, data or video", s.Bearer)
	case s.IMSI != "" && !isDigits(string(s.IMSI), shortestIMSI, longestIMSI):
		return fmt.Errorf("the IMSI %q is not %d to %d digits", s.IMSI, shortestIMSI, longestIMSI)
	case s.VLR != "" && !isDigits(string(s.VLR), 1, maxE164):
		return fmt.Errorf("the VLR number %q is not 1 to %d digits", s.VLR, maxE164)
	case s.IAM != nil && (s.Bearer != "" || s.CallingType != "" || s.CalledType != ""):
		return errors.New("an IAM has its own bearer and types of number")
	case s.ForwardingPending && s.Direction != dialogue.Terminating:
		return errors.New("forwarding can be pending only for a terminating call")
	case s.Analysed && s.Direction == dialogue.Terminating:
		return errors.New("a terminating call cannot start at Analysed_Information")
	case s.EnhancedDialled && !s.Analysed:
		return errors.New("enhanced dialled services need a call that starts at Analysed_Information")
	}
	if field := s.fieldNotInVariant(); field != "" {
		return fmt.Errorf("an InitialDP in %v has no %s", s.Variant, field)
	}
	_, err := camel.AppendArgument(nil, s.Variant, s.initialDP())
	return err
}

func (s Script) fieldNotInVariant() string {
	switch inap := s.Variant == camel.INAPCS1; {
	case inap && s.IMSI != "":
		return "IMSI"
	case inap && s.VLR != "":
		return "VLR number"
	case inap && s.Cell != nil:
		return "cell"
	case (inap || s.Variant == camel.CAP1) && s.ForwardingPending:
		return "pending forwarding; it needs cap2 or later"
	case s.Analysed && !s.Variant.HasEvent(camel.AnalyzedInformation):
		return "Analysed_Information; it needs cap3, cap4 or inap-cs1"
	case s.EnhancedDialled && s.Variant != camel.CAP4:
		return "enhancedDialledServicesAllowed; it needs cap4"
	}
	return ""
}

// isPlainDialledService reports whether the SCP may only interact with the caller, furnish, and route or release.
func (s *Script) isPlainDialledService() bool {
	return s.Analysed && !s.EnhancedDialled && s.Variant != camel.INAPCS1
}

func (s Script) initialDP() *camel.InitialDP {
	var idp *camel.InitialDP
	if s.IAM == nil {
		idp = s.initialDPFromNumbers()
	} else {
		idp = s.initialDPFromIAM()
	}
	idp.ServiceKey, idp.EventTypeBCSM = s.ServiceKey, s.trigger()
	if s.Bearer != "" {
		idp.BearerCapability = bearers[s.Bearer].capability
	}
	if s.Variant != camel.INAPCS1 {
		s.addMobileFields(idp)
	}
	return idp
}

func (s Script) trigger() camel.EventTypeBCSM {
	switch {
	case s.Direction == dialogue.Terminating:
		return camel.TermAttemptAuthorized
	case s.Analysed:
		return camel.AnalyzedInformation
	}
	return camel.CollectedInfo
}

func (s Script) addMobileFields(idp *camel.InitialDP) {
	idp.IMSI = number.TBCD(cmp.Or(s.IMSI, DefaultIMSI))
	idp.MSCAddress = international(cmp.Or(s.MSC, DefaultGlobalTitle))
	idp.CallForwardingSSPending = s.ForwardingPending
	if s.Bearer != "" {
		idp.BasicServiceCode = new(bearers[s.Bearer].service)
	}
	if s.VLR != "" || s.Cell != nil {
		idp.LocationInformation = &camel.LocationInformation{AgeMinutes: new(uint16), Cell: s.Cell}
	}
	if s.VLR != "" {
		idp.LocationInformation.VLRNumber = international(s.VLR)
	}
	if s.EnhancedDialled {
		idp.ArgExtension = cmp.Or(idp.ArgExtension, &camel.InitialDPArgExtension{})
		idp.ArgExtension.EnhancedDialledServicesAllowed = true
	}
}

func international(digits number.Digits) *number.Address {
	return &number.Address{Digits: digits, Type: number.TypeInternational, Plan: number.PlanISDN}
}

// initialDPFromNumbers returns the part of an InitialDP that comes from the script's numbers.
func (s Script) initialDPFromNumbers() *camel.InitialDP {
	calling, called := s.CallingType.codesFor(s.Calling), s.CalledType.codesFor(s.Called)
	idp := &camel.InitialDP{
		CallingPartysCategory: new(camel.CategoryOrdinary),
		CallingPartyNumber: &number.CallingParty{
			Digits: s.Calling, Nature: calling.isup, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
		},
		CalledPartyNumber: &number.CalledParty{Digits: s.Called, Nature: called.isup, Plan: number.PlanISDN},
	}
	switch {
	case s.Direction == dialogue.Forwarded:
		idp.RedirectingPartyID = &number.Redirecting{Digits: s.Redirecting, Nature: natureOf(s.Redirecting), Plan: number.PlanISDN}
		idp.RedirectionInformation = &number.RedirectionInformation{
			Indicator: number.CallDiverted, Counter: 1, Reason: number.RedirectedUnconditional,
		}
	case s.trigger() == camel.CollectedInfo && s.Variant != camel.INAPCS1: // a mobile's own dialling comes as BCD
		idp.CalledPartyNumber = nil
		idp.CalledPartyBCDNumber = &number.CalledPartyBCD{Digits: s.Called, Type: called.bcd, Plan: number.PlanISDN}
	}
	return idp
}
