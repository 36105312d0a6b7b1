package dialogue

import (
	"fmt"

	"scpnode/stack/camel"
)

// Bearer is what a call carries. It is zero if the SSP did not say.
type Bearer uint8

// The bearers. The Raft log stores their numbers.
const (
	BearerSpeech Bearer = iota + 1
	BearerAudio         // 3.1 kHz: a fax, a modem, or speech from an analogue line
	BearerUnrestrictedDigital
	BearerRestrictedDigital
	BearerDigitalWithTones // also called 7 kHz audio
	BearerVideo
	BearerData // the SSP named a bearer service, and no bearer capability
)

var bearerNames = map[Bearer]string{
	BearerSpeech: "speech", BearerAudio: "audio_3.1khz", BearerUnrestrictedDigital: "unrestricted_digital",
	BearerRestrictedDigital: "restricted_digital", BearerDigitalWithTones: "digital_with_tones", BearerVideo: "video",
	BearerData: "data",
}

func (b Bearer) String() string { return bearerNames[b] }

// transferCapabilities are the values of octet 3 of a bearer capability, in the ITU's coding standard (Q.931 4.5.5).
var transferCapabilities = [...]Bearer{
	0x00: BearerSpeech, 0x08: BearerUnrestrictedDigital, 0x09: BearerRestrictedDigital, 0x10: BearerAudio,
	0x11: BearerDigitalWithTones, 0x18: BearerVideo, 0x7f: 0,
}

// bearerOf reads the bearer capability, or else the basic service.
func bearerOf(idp *camel.InitialDP, service BasicService) Bearer {
	var bearer Bearer
	if len(idp.BearerCapability) > 0 {
		bearer = transferCapabilities[idp.BearerCapability[0]&0x7f]
	}
	if bearer == 0 {
		return service.bearer()
	}
	digital := bearer == BearerUnrestrictedDigital || bearer == BearerRestrictedDigital
	if digital && isMultimedia(idp.BearerCapability) {
		return BearerVideo
	}
	if e := idp.ArgExtension; digital && e != nil && isMultimedia(e.LowLayerCompatibility) {
		return BearerVideo
	}
	return bearer
}

// isMultimedia reports whether a bearer capability or a low layer compatibility names a video telephone's layer 1
// protocol in its octet 5. Mobile video calls are marked so, and not by the transfer capability "video".
func isMultimedia(octets []byte) bool {
	const (
		multirate  = 0x18
		layer1H221 = 0x25
		layer1H223 = 0x26
	)
	fromOctet4 := skipOctetGroup(octets)
	rest := skipOctetGroup(fromOctet4)
	if len(rest) > 0 && fromOctet4[0]&0x1f == multirate {
		rest = rest[1:] // the rate multiplier
	}
	return len(rest) > 0 && (rest[0]&0x7f == layer1H221 || rest[0]&0x7f == layer1H223)
}

// skipOctetGroup drops an octet and its extensions. The last of a group has its top bit set.
func skipOctetGroup(octets []byte) []byte {
	for i, octet := range octets {
		if octet&0x80 != 0 {
			return octets[i+1:]
		}
	}
	return nil
}

// BasicService is a teleservice or a bearer service, by its MAP code (TS 29.002 17.7.9, 17.7.10). Zero is none.
type BasicService uint16

// The high octet tells the two lists of codes apart.
const (
	teleservice   BasicService = 1 << 8
	bearerService BasicService = 2 << 8
)

// The common basic services.
const (
	Telephony           = teleservice | 0x11
	EmergencyCall       = teleservice | 0x12
	AlternateSpeechFax  = teleservice | 0x61
	AutomaticFax        = teleservice | 0x62
	GeneralAsynchronous = bearerService | 0x17
	GeneralSynchronous  = bearerService | 0x1f // used for video calls
)

// Teleservice returns the code of a teleservice.
func (s BasicService) Teleservice() (code uint8, ok bool) { return uint8(s), s&teleservice != 0 }

// BearerService returns the code of a bearer service.
func (s BasicService) BearerService() (code uint8, ok bool) { return uint8(s), s&bearerService != 0 }

func (s BasicService) String() string {
	if code, ok := s.Teleservice(); ok {
		return fmt.Sprintf("teleservice %#02x", code)
	}
	if code, ok := s.BearerService(); ok {
		return fmt.Sprintf("bearer service %#02x", code)
	}
	return ""
}

func basicServiceOf(c *camel.BasicServiceCode) BasicService {
	switch {
	case c != nil && len(c.Teleservice) > 0:
		return teleservice | BasicService(c.Teleservice[0])
	case c != nil && len(c.BearerService) > 0:
		return bearerService | BasicService(c.BearerService[0])
	default:
		return 0
	}
}

func (s BasicService) bearer() Bearer {
	const speechGroup, faxGroup = teleservice | 0x10, teleservice | 0x60
	switch group := s &^ 0x0f; {
	case group == speechGroup:
		return BearerSpeech
	case group == faxGroup:
		return BearerAudio
	case s&bearerService != 0:
		return BearerData
	default:
		return 0
	}
}
