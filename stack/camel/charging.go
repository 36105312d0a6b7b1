package camel

import "scpnode/stack/camel/internal/schema"

// ApplyCharging grants a period of talk time (TS 29.078 11.2).
//
// INAP leaves the contents of the charging operations to each operator, so there they are raw octets.
type ApplyCharging struct {
	TimeDurationCharging `asn:"cap: aChBillingChargingCharacteristics [0] containing required 5..177 > timeDurationCharging [0]"`

	RawCharacteristics   []byte               `asn:"inap: aChBillingChargingCharacteristics [0] required 1..177"`
	SendCalculationToSCP bool                 `asn:"inap: sendCalculationToSCPIndication [1]"` // CS-1 wants it true
	PartyToCharge        Leg                  `asn:"partyToCharge [2] > sendingSideID [0|1] default=1"`
	Extensions           Extensions           `asn:"extensions [3]"`
	ChargingAddress      *SentChargingAddress `asn:"cap4: aChChargingAddress [50]"`
}

// Opcode returns OpApplyCharging.
func (*ApplyCharging) Opcode() Opcode { return OpApplyCharging }

// TimeDurationCharging is the grant. Each phase has its own place for the tone, and CAP 2 has one only when the call
// is to be released.
type TimeDurationCharging struct {
	MaxCallPeriodDuration     Deciseconds `asn:"maxCallPeriodDuration [0] required 1..864000"`
	ReleaseIfDurationExceeded bool        `asn:"cap2: releaseIfdurationExceeded [1] sequence; releaseIfdurationExceeded [1]"`
	TariffSwitchInterval      Seconds     `asn:"tariffSwitchInterval [2] 1..86400"`
	Tone                      bool        `asn:"cap2: releaseIfdurationExceeded > tone; cap3: tone [3]; cap4: audibleIndicator [3] > tone otherwise"`
	BurstList                 *BurstList  `asn:"cap4: audibleIndicator > burstList [1]"` // instead of Tone
	ChargingExtensions        Extensions  `asn:"cap2: releaseIfdurationExceeded > extensions [10]; extensions [4]"`
}

// BurstList is a warning of the SCP's own design.
type BurstList struct {
	WarningPeriod        Seconds     `asn:"warningPeriod [0] 1..1200 default=30"`
	NumberOfBursts       uint8       `asn:"bursts [1] sequence required > numberOfBursts [0] 1..3 default=1"`
	BurstInterval        Deciseconds `asn:"bursts > burstInterval [1] 1..1200 default=2"`
	NumberOfTonesInBurst uint8       `asn:"bursts > numberOfTonesInBurst [2] 1..3 default=3"`
	ToneDuration         Deciseconds `asn:"bursts > toneDuration [3] 1..20 default=2"`
	ToneInterval         Deciseconds `asn:"bursts > toneInterval [4] 1..20 default=2"`
}

// SentChargingAddress is the leg or resource connection to be timed. Without one it is leg 1.
type SentChargingAddress struct {
	_             choice
	Leg           Leg           `asn:"legID [2] > sendingSideID [0|1]"`
	SRFConnection CallSegmentID `asn:"srfConnection [50]"`
}

// ApplyChargingReport says how much time has been used (TS 29.078 11.3).
type ApplyChargingReport struct {
	_                          choice
	TimeDurationChargingResult `asn:"cap: callResult containing otherwise 12..193 > timeDurationChargingResult [0]"`

	RawResult []byte `asn:"inap: callResult otherwise 1..193"`
}

// Opcode returns OpApplyChargingReport.
func (*ApplyChargingReport) Opcode() Opcode { return OpApplyChargingReport }

// TimeDurationChargingResult is the report. Its times run from the answer, not from the last report.
type TimeDurationChargingResult struct {
	PartyToCharge        Leg                      `asn:"partyToCharge [0] required > receivingSideID [1|0]"`
	TimeIfNoTariffSwitch Deciseconds              `asn:"timeInformation [1] required > timeIfNoTariffSwitch [0] otherwise 0..864000"`
	TimeIfTariffSwitch   *TimeIfTariffSwitch      `asn:"timeInformation > timeIfTariffSwitch [1]"` // instead, after a switch
	LegActive            bool                     `asn:"cap4: legActive [2] default=true; callActive [2] default=true"`
	ReleasedAtTcpExpiry  bool                     `asn:"cap4: callLegReleasedAtTcpExpiry [3] null; cap3: callReleasedAtTcpExpiry [3] null"` //nolint:revive // Tcp is the timer of the call period
	Extensions           Extensions               `asn:"cap3-4: extensions [4]"`
	ChargingAddress      *ReportedChargingAddress `asn:"cap4: aChChargingAddress [5]"`
}

// TimeIfTariffSwitch is the time used, once the tariff has switched.
type TimeIfTariffSwitch struct {
	TimeSinceTariffSwitch Deciseconds `asn:"timeSinceTariffSwitch [0] required 0..864000"`
	// TariffSwitchInterval runs from the answer or the switch before, to the last switch. It is present only in
	// the report of the period in which that switch fell.
	TariffSwitchInterval Deciseconds `asn:"tariffSwitchInterval [1] 1..864000"`
}

// ReportedChargingAddress is the leg or resource connection that was timed. Without one it is leg 1.
type ReportedChargingAddress struct {
	_             choice
	Leg           Leg           `asn:"legID [2] > receivingSideID [1|0]"`
	SRFConnection CallSegmentID `asn:"srfConnection [50]"`
}

// FurnishChargingInformation adds to the SSP's own record of the call (TS 29.078 11.19).
type FurnishChargingInformation struct {
	_          choice
	FreeFormat `asn:"cap: fCIBillingChargingCharacteristics containing otherwise 5..225 > fCIBCCCAMELsequence1 [0]"`

	RawCharacteristics []byte `asn:"inap: fCIBillingChargingCharacteristics otherwise 1..225"`
}

// Opcode returns OpFurnishChargingInformation.
func (*FurnishChargingInformation) Opcode() Opcode { return OpFurnishChargingInformation }

// FreeFormat is the operator's data for the SSP's record.
type FreeFormat struct {
	FreeFormatData       []byte         `asn:"freeFormatData [0] required 1..160"`
	PartyToCharge        Leg            `asn:"partyToCharge [1] > sendingSideID [0|1] default=1"`
	AppendFreeFormatData FreeFormatMode `asn:"cap3-4: appendFreeFormatData [2] default=0"`
}

// FreeFormatMode says what becomes of data that was furnished before.
type FreeFormatMode uint8

// The ways to furnish data.
const (
	FreeFormatOverwrite FreeFormatMode = 0
	FreeFormatAppend    FreeFormatMode = 1
)

var freeFormatModes = schema.Enum[FreeFormatMode]{
	FreeFormatOverwrite: "overwrite",
	FreeFormatAppend:    "append",
}

func (f FreeFormatMode) String() string { return freeFormatModes.Name(f) }
