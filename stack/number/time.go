package number

import (
	"fmt"
	"time"
)

// BCD is an even count of decimal digits, two to an octet: the time (hhmm), date (YYYYMMDD) or price (eight digits,
// the last two being hundredths) that an announcement speaks (TS 29.078 5.1, VariablePart).
type BCD Digits

// UnmarshalBinary reads the digits. Those that are not decimal become capitals, so that an SSP with a broken clock
// does not lose its calls.
func (b *BCD) UnmarshalBinary(octets []byte) error {
	digits, err := hexSignals.unpack(octets, 2*len(octets))
	*b = BCD(digits)
	return err
}

// AppendBinary writes the digits.
func (b BCD) AppendBinary(dst []byte) ([]byte, error) {
	if len(b)%2 != 0 {
		return nil, fmt.Errorf("%w BCD digits %q: the count must be even", ErrInvalid, string(b))
	}
	return hexSignals[:10].pack(dst, Digits(b), 0)
}

// DateAndTime is a reading of an SSP's clock: YYYYMMDDhhmmss in CAP, and YYMMDDhhmmss in INAP.
type DateAndTime BCD

const clockLayout = "20060102150405"

// NewDateAndTime returns t as its own zone shows it, in CAP's form.
func NewDateAndTime(t time.Time) DateAndTime { return DateAndTime(t.Format(clockLayout)) }

// WithoutCentury returns INAP's form.
func (d DateAndTime) WithoutCentury() DateAndTime {
	if len(d) == len(clockLayout) {
		return d[2:]
	}
	return d
}

// Time reads either form as a time in the given zone. A year of two digits is between 1969 and 2068.
func (d DateAndTime) Time(zone *time.Location) (time.Time, error) {
	layout := clockLayout
	if len(d) < len(layout) {
		layout = layout[2:]
	}
	t, err := time.ParseInLocation(layout, string(d), zone)
	if err != nil {
		return t, fmt.Errorf("%w date and time: %w", ErrMalformed, err)
	}
	return t, nil
}

// UnmarshalBinary reads the digits; Time checks them.
func (d *DateAndTime) UnmarshalBinary(octets []byte) error { return (*BCD)(d).UnmarshalBinary(octets) }

// AppendBinary writes the digits.
func (d DateAndTime) AppendBinary(dst []byte) ([]byte, error) { return BCD(d).AppendBinary(dst) }

// TimeAndTimezone is an SSP's local time with its distance from UTC (TS 29.078 5.1, TS 23.040 9.2.3.11).
type TimeAndTimezone struct {
	Local        DateAndTime
	QuarterHours int8 // east of Greenwich, from -79 to 79
}

const (
	quarterHour     = 15 * 60
	maxQuarterHours = 79
	westOfGreenwich = 0x08
)

// NewTimeAndTimezone returns t in its own zone, or in UTC if that zone cannot be expressed.
func NewTimeAndTimezone(t time.Time) TimeAndTimezone {
	_, offset := t.Zone()
	if offset%quarterHour != 0 || max(offset, -offset) > maxQuarterHours*quarterHour {
		t, offset = t.UTC(), 0
	}
	return TimeAndTimezone{NewDateAndTime(t), int8(offset / quarterHour)}
}

// Time returns the instant, in the SSP's zone.
func (t TimeAndTimezone) Time() (time.Time, error) {
	return t.Local.Time(time.FixedZone("", int(t.QuarterHours)*quarterHour))
}

// UnmarshalBinary reads the eight octets.
func (t *TimeAndTimezone) UnmarshalBinary(octets []byte) error {
	if err := exactly(8, octets, "time and timezone"); err != nil {
		return err
	}
	zone := octets[7]
	t.QuarterHours = int8(zone&7*10 + zone>>4)
	if zone&westOfGreenwich != 0 {
		t.QuarterHours = -t.QuarterHours
	}
	return t.Local.UnmarshalBinary(octets[:7])
}

// AppendBinary writes the eight octets.
func (t TimeAndTimezone) AppendBinary(dst []byte) ([]byte, error) {
	quarters, sign := int(t.QuarterHours), 0
	if quarters < 0 {
		quarters, sign = -quarters, westOfGreenwich
	}
	if quarters > maxQuarterHours {
		return nil, fmt.Errorf("%w timezone: %d quarter hours, limit %d", ErrInvalid, t.QuarterHours, maxQuarterHours)
	}
	if len(t.Local) != len(clockLayout) {
		return nil, fmt.Errorf("%w local time %q: need YYYYMMDDhhmmss", ErrInvalid, string(t.Local))
	}
	dst, err := t.Local.AppendBinary(dst)
	if err != nil {
		return nil, err
	}
	return append(dst, byte(quarters%10<<4|sign|quarters/10)), nil
}
