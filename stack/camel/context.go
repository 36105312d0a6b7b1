package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/tcap"
)

// Interface is the kind of dialogue that an application context opens.
type Interface uint8

// The interfaces. The last two begin with an AssistRequestInstructions.
const (
	Generic       Interface = iota + 1 // an SSP asks about a call, with an InitialDP
	AssistHandoff                      // an assisting SSP lends its SRF
	Resource                           // an external SRF has its own dialogue
)

func (i Interface) String() string {
	return schema.Enum[Interface]{Generic: "generic", AssistHandoff: "assistHandoff", Resource: "resource"}.Name(i)
}

const (
	mobileNetwork tcap.OID = "\x04\x00\x00\x01" // itu-t identified-organization etsi mobileDomain gsm-Network
	inNetwork     tcap.OID = "\x04\x00\x01\x01" // itu-t identified-organization etsi inDomain in-network
)

var contexts = [INAPCS1 + 1][Resource + 1]tcap.OID{
	CAP1:    {Generic: mobileNetwork + "\x00\x32\x00"},
	CAP2:    {Generic: mobileNetwork + "\x00\x32\x01", mobileNetwork + "\x00\x33\x01", mobileNetwork + "\x00\x34\x01"},
	CAP3:    {Generic: mobileNetwork + "\x15\x03\x04", mobileNetwork + "\x15\x03\x06", mobileNetwork + "\x14\x03\x0e"},
	CAP4:    {Generic: mobileNetwork + "\x17\x03\x04", mobileNetwork + "\x17\x03\x06", mobileNetwork + "\x16\x03\x0e"},
	INAPCS1: {Generic: inNetwork + "\x01\x00\x00", inNetwork + "\x01\x01\x00", inNetwork + "\x01\x02\x00"},
}

// Context returns the application context of an interface, or the zero OID if the variant lacks it.
func (v Variant) Context(i Interface) tcap.OID {
	if !v.valid() || i > Resource {
		return ""
	}
	return contexts[v][i]
}

// LookupContext finds the variant and interface that an application context names.
func LookupContext(context tcap.OID) (Variant, Interface, bool) {
	for v := range contexts {
		for i, known := range contexts[v] {
			if known == context && known != "" {
				return Variant(v), Interface(i), true
			}
		}
	}
	return 0, 0, false
}
