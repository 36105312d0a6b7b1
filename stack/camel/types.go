package camel

import (
	"strconv"
	"time"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// choice, as the first field of a struct, makes it a CHOICE.
type choice = schema.Choice

// types holds the bounds that a type has wherever it is used (TS 29.078 5.5, TS 29.002 17.7), and the enumerations.
// INAP leaves its sizes to the operator, and gets CAP's.
var types = []schema.Type{
	schema.Options[number.CalledParty]("2..18"),
	schema.Options[number.CallingParty]("2..10"),
	schema.Options[number.Location]("2..10"),
	schema.Options[number.Redirecting]("2..10"),
	schema.Options[number.RedirectionInformation]("2"),
	schema.Options[number.Generic]("3..11"), // as a GenericNumber; a field of the type Digits has 3..16
	schema.Options[number.GenericDigits]("2..16"),
	schema.Options[number.Keys]("1..2"),
	schema.Options[number.Cause]("2..32"),
	schema.Options[number.Address]("1..9"),
	schema.Options[number.CalledPartyBCD]("1..41"),
	schema.Options[number.LAI]("5"),
	schema.Options[number.CellGlobalID]("7"),
	schema.Options[number.DateAndTime]("cap: 7; inap: 6"),
	schema.Options[number.TimeAndTimezone]("8"),
	schema.Options[Extensions]("1..10"),
	schema.Options[ExtensionContainer]("opaque 1..255"),
	schema.Options[Route]("1..255"),
	schema.Options[Leg]("cap4: octet 1..255; octet 1..2"),
	schema.Options[Category]("octet"),
	schema.Options[CallSegmentID]("1..127"),
	schema.Options[InvokeID]("-128..127"),
	schema.Options[Bits]("bits"),

	bothwayConnections.Type(),
	cancelProblems.Type(),
	connectedNumberTreatments.Type(),
	criticalities.Type(),
	dpAssignments.Type(),
	errorTreatments.Type(),
	eventTypes.Type(),
	freeFormatModes.Type(),
	gapControls.Type(),
	gapsEncountered.Type(),
	infoProblems.Type(),
	informationTypes.Type(),
	messageTypes.Type(),
	monitorModes.Type(),
	networkResources.Type(),
	notReachableReasons.Type(),
	refusalReasons.Type(),
	serviceChangeInitiators.Type(),
	serviceChangeNatures.Type(),
	timerIDs.Type(),
}

// Deciseconds is a time in units of 100 ms.
type Deciseconds uint32

// Duration converts to Go's unit.
func (d Deciseconds) Duration() time.Duration { return time.Duration(d) * time.Second / 10 }

// Seconds is a time in whole seconds.
type Seconds uint32

// Duration converts to Go's unit.
func (s Seconds) Duration() time.Duration { return time.Duration(s) * time.Second }

// ServiceKey tells the SCP which service an SSP asks for.
type ServiceKey uint32

// CallSegmentID names a group of connected legs, in CAP 4.
type CallSegmentID uint8

// InvokeID names an operation that was invoked earlier in the dialogue.
type InvokeID int8

// Leg names a party to the call. Zero is none; only CAP 4 has legs beyond the second.
//
// On the wire a leg is a sendingSideID from the SCP and a receivingSideID to it. Either is accepted.
type Leg uint8

// The legs of a basic call.
const (
	Leg1 Leg = 1 // the caller
	Leg2 Leg = 2 // the called party
)

func (l Leg) String() string { return "leg" + strconv.Itoa(int(l)) }

// Category is a calling party's category (Q.763 3.11).
type Category uint8

// The common categories.
const (
	CategoryUnknown  Category = 0
	CategoryOrdinary Category = 10
	CategoryPriority Category = 11
	CategoryData     Category = 12
	CategoryTest     Category = 13
	CategoryPayphone Category = 15
)

// Bits is a BIT STRING, as the characters 0 and 1 with bit 0 first.
type Bits string

// Has reports whether a bit is set. Those beyond the end are clear.
func (b Bits) Has(bit int) bool { return bit >= 0 && bit < len(b) && b[bit] == '1' }
