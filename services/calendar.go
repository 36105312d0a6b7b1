package services

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // for a machine, or an image, that has no zone files
)

// Zone is a named time zone, such as Europe/London. The zero Zone is UTC.
type Zone struct{ location *time.Location }

// UnmarshalText refuses the machine's own zone, which could differ between nodes.
func (z *Zone) UnmarshalText(name []byte) error {
	location, err := time.LoadLocation(string(name))
	if err != nil || slices.Contains([]string{"", "Local", "localtime"}, string(name)) {
		return fmt.Errorf("%.40q is not a time zone such as Europe/London or UTC", name)
	}
	z.location = location
	return nil
}

// Location returns the zone for package time.
func (z Zone) Location() *time.Location { return cmp.Or(z.location, time.UTC) }

// TimeOfDay is a local time, from 00:00 to 24:00, in minutes.
type TimeOfDay uint16

// EndOfDay is 24:00.
const EndOfDay TimeOfDay = 24 * 60

// UnmarshalText reads 18:30.
func (t *TimeOfDay) UnmarshalText(text []byte) error {
	clock, err := time.Parse("15:04", string(text))
	switch {
	case string(text) == "24:00":
		*t = EndOfDay
	case err != nil:
		return fmt.Errorf("%q is not a time of day such as 08:00 or 18:30", text)
	default:
		*t = timeOfDay(clock)
	}
	return nil
}

func (t TimeOfDay) String() string { return fmt.Sprintf("%02d:%02d", t/60, t%60) }

func timeOfDay(t time.Time) TimeOfDay { return TimeOfDay(t.Hour()*60 + t.Minute()) }

// Weekday is a day of the week.
type Weekday time.Weekday

// UnmarshalText reads a day's English name or its first three letters, in any case.
func (d *Weekday) UnmarshalText(text []byte) error {
	for day := range time.Saturday + 1 {
		if name := day.String(); strings.EqualFold(string(text), name) || strings.EqualFold(string(text), name[:3]) {
			*d = Weekday(day)
			return nil
		}
	}
	return fmt.Errorf("%q is not a day such as mon or sunday", text)
}

// Window is a time range on certain days of the week. If To is not after From, it runs past midnight into the next day.
type Window struct {
	Days []Weekday `yaml:"days"` // on which it starts; none for all
	From TimeOfDay `yaml:"from"`
	To   TimeOfDay `yaml:"to"`
}

// Contains reports whether a time, as its own zone shows it, is in the window.
func (w Window) Contains(t time.Time) bool {
	starts := func(day time.Weekday) bool { return len(w.Days) == 0 || slices.Contains(w.Days, Weekday(day)) }
	now := timeOfDay(t)
	if w.From < w.To {
		return starts(t.Weekday()) && w.From <= now && now < w.To
	}
	return starts(t.Weekday()) && now >= w.From || starts((t.Weekday()+6)%7) && now < w.To
}

// NextEdge returns an instant after t before which Contains cannot change, in t's zone. A clock change
// counts as an edge, since it may skip From or To, or repeat them.
func (w Window) NextEdge(t time.Time) time.Time {
	intoMinute := time.Duration(t.Second())*time.Second + time.Duration(t.Nanosecond())
	minutesTo := func(edge TimeOfDay) TimeOfDay { return (edge+EndOfDay-timeOfDay(t)-1)%EndOfDay + 1 }
	next := t.Add(time.Duration(min(minutesTo(w.From), minutesTo(w.To)))*time.Minute - intoMinute)
	// On the last day of a leap year, package time may give an end that has already passed.
	if _, change := t.ZoneBounds(); change.After(t) && change.Before(next) {
		return change
	}
	return next
}
