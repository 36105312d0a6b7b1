package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// PlayAnnouncement plays a message or a tone (TS 29.078 11.23).
//
// The standard's default for the first two flags is true, and a zero struct sends false: set them both unless the
// resource is to hang up by itself, without a report.
type PlayAnnouncement struct {
	InformationToSend           InformationToSend `asn:"informationToSend [0] required"`
	DisconnectFromIPForbidden   bool              `asn:"disconnectFromIPForbidden [1] default=true"`
	RequestAnnouncementComplete bool              `asn:"cap4: requestAnnouncementCompleteNotification [2] default=true; requestAnnouncementComplete [2] default=true"`
	Extensions                  Extensions        `asn:"extensions [3]"`
	CallSegmentID               CallSegmentID     `asn:"cap4: callSegmentID [5]"`
	RequestAnnouncementStarted  bool              `asn:"cap4: requestAnnouncementStartedNotification [51]"`
}

// Opcode returns OpPlayAnnouncement.
func (*PlayAnnouncement) Opcode() Opcode { return OpPlayAnnouncement }

// PromptAndCollectUserInformation plays a prompt and collects digits, which come back as a ReceivedInformation
// (TS 29.078 11.25). As in PlayAnnouncement, a zero DisconnectFromIPForbidden is not the standard's default.
type PromptAndCollectUserInformation struct {
	CollectedDigits            CollectedDigits    `asn:"collectedInfo [0] required > collectedDigits [0]"`
	DisconnectFromIPForbidden  bool               `asn:"disconnectFromIPForbidden [1] default=true"`
	InformationToSend          *InformationToSend `asn:"informationToSend [2]"`
	Extensions                 Extensions         `asn:"extensions [3]"`
	CallSegmentID              CallSegmentID      `asn:"cap4: callSegmentID [4]"`
	RequestAnnouncementStarted bool               `asn:"cap4: requestAnnouncementStartedNotification [51]"`
}

// Opcode returns OpPromptAndCollectUserInformation.
func (*PromptAndCollectUserInformation) Opcode() Opcode { return OpPromptAndCollectUserInformation }

// SpecializedResourceReport says that an announcement is complete, or in CAP 4 that it has started (TS 29.078 11.30).
type SpecializedResourceReport struct {
	_                        choice
	_                        struct{} `asn:"cap4: allAnnouncementsComplete [50] null otherwise; announcementComplete null otherwise"`
	FirstAnnouncementStarted bool     `asn:"cap4: firstAnnouncementStarted [51] null"`
}

// Opcode returns OpSpecializedResourceReport.
func (*SpecializedResourceReport) Opcode() Opcode { return OpSpecializedResourceReport }

// CollectedDigits says how a caller's reply is gathered.
type CollectedDigits struct {
	MinimumNbOfDigits uint8          `asn:"cap: minimumNbOfDigits [0] 1..30 default=1; minimumNbOfDigits [0] 1..127 default=1"`
	MaximumNbOfDigits uint8          `asn:"cap: maximumNbOfDigits [1] required 1..30; maximumNbOfDigits [1] required 1..127"`
	EndOfReplyDigit   number.Keys    `asn:"endOfReplyDigit [2]"`
	CancelDigit       number.Keys    `asn:"cancelDigit [3]"`
	StartDigit        number.Keys    `asn:"startDigit [4]"`
	FirstDigitTimeOut Seconds        `asn:"firstDigitTimeOut [5] 1..127"`
	InterDigitTimeOut Seconds        `asn:"interDigitTimeOut [6] 1..127"`
	ErrorTreatment    ErrorTreatment `asn:"errorTreatment [7] default=0"`
	Interruptable     bool           `asn:"interruptableAnnInd [8] default=true"`
	VoiceInformation  bool           `asn:"voiceInformation [9]"`
	VoiceBack         bool           `asn:"voiceBack [10]"`
}

// ErrorTreatment says what an SRF does after a wrong reply.
type ErrorTreatment uint8

// The treatments. The first returns the error improperCallerResponse.
const (
	StdErrorAndInfo ErrorTreatment = 0
	Help            ErrorTreatment = 1
	RepeatPrompt    ErrorTreatment = 2
)

var errorTreatments = schema.Enum[ErrorTreatment]{
	StdErrorAndInfo: "stdErrorAndInfo",
	Help:            "help",
	RepeatPrompt:    "repeatPrompt",
}

func (e ErrorTreatment) String() string { return errorTreatments.Name(e) }

// InformationToSend is what the caller hears or sees.
type InformationToSend struct {
	_                  choice
	InbandInfo         *InbandInfo `asn:"inbandInfo [0]"`
	Tone               *Tone       `asn:"tone [1]"`
	DisplayInformation string      `asn:"inap: displayInformation [2] 1..127"`
}

// InbandInfo is a spoken message. It ends after its repetitions or its duration, whichever is first.
type InbandInfo struct {
	MessageID           MessageID `asn:"messageID [0] required"`
	NumberOfRepetitions uint8     `asn:"numberOfRepetitions [1] 1..127"`
	Duration            *Seconds  `asn:"duration [2] 0..32767"` // zero is for ever
	Interval            *Seconds  `asn:"interval [3] 0..32767"`
}

// Tone is a tone known to the SRF.
type Tone struct {
	ToneID   uint32   `asn:"toneID [0] required"`
	Duration *Seconds `asn:"duration [1]"` // zero is for ever
}

// MessageID says what is spoken.
type MessageID struct {
	_                    choice
	ElementaryMessageID  uint32           `asn:"elementaryMessageID [0] otherwise"`
	Text                 *MessageText     `asn:"text [1]"`
	ElementaryMessageIDs []uint32         `asn:"elementaryMessageIDs [29] 1..16"`
	VariableMessage      *VariableMessage `asn:"variableMessage [30]"`
}

// MessageText is text for the SRF to read aloud.
type MessageText struct {
	MessageContent string `asn:"messageContent [0] required 1..127"`
	Attributes     []byte `asn:"attributes [1] 2..10"`
}

// VariableMessage is a recording with gaps, and what fills them.
type VariableMessage struct {
	ElementaryMessageID uint32         `asn:"elementaryMessageID [0] required"`
	VariableParts       []VariablePart `asn:"variableParts [1] required 1..5"`
}

// VariablePart fills one gap.
type VariablePart struct {
	_       choice
	Integer *uint32               `asn:"integer [0]"`
	Number  *number.GenericDigits `asn:"number [1]"`                  // spoken digit by digit
	Time    number.BCD            `asn:"time [2] 2"`                  // hhmm
	Date    number.BCD            `asn:"cap: date [3] 4; date [3] 3"` // YYYYMMDD; in INAP, YYMMDD
	Price   number.BCD            `asn:"price [4] 4"`                 // eight digits, of which two are hundredths
}
