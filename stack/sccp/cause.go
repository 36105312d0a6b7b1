package sccp

// ReturnCause says why a message could not be delivered (Q.713 3.12).
type ReturnCause uint8

// The return causes.
const (
	NoTranslationForNature ReturnCause = iota
	NoTranslationForAddress
	SubsystemCongestion
	SubsystemFailure
	UnequippedUser
	MTPFailure
	NetworkCongestion
	Unqualified
	ErrorInMessageTransport
	ErrorInLocalProcessing
	CannotReassemble
	SCCPFailure
	HopCounterViolation
	SegmentationNotSupported
	SegmentationFailure
)

var returnCauseNames = map[ReturnCause]string{
	NoTranslationForNature:   "no translation for an address of such nature",
	NoTranslationForAddress:  "no translation for this specific address",
	SubsystemCongestion:      "subsystem congestion",
	SubsystemFailure:         "subsystem failure",
	UnequippedUser:           "unequipped user",
	MTPFailure:               "MTP failure",
	NetworkCongestion:        "network congestion",
	Unqualified:              "unqualified",
	ErrorInMessageTransport:  "error in message transport",
	ErrorInLocalProcessing:   "error in local processing",
	CannotReassemble:         "destination cannot perform reassembly",
	SCCPFailure:              "SCCP failure",
	HopCounterViolation:      "hop counter violation",
	SegmentationNotSupported: "segmentation not supported",
	SegmentationFailure:      "segmentation failure",
}

func (c ReturnCause) String() string { return nameOf(returnCauseNames, "ReturnCause", c) }
