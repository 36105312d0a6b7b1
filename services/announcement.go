package services

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Announcement is something to say to a caller, as the catalog gives it.
type Announcement struct {
	// Messages are the SRF's recordings, played in order.
	Messages []uint32 `yaml:"messages"`
	Repeat   uint8    `yaml:"repeat"`
	Language uint32   `yaml:"language"`
	// Required ends the call if the announcement cannot be played. Otherwise the call goes on without it.
	Required bool `yaml:"required"`
	// Duration limits how long it is played and repeated, and Interval is the pause between repetitions.
	Duration time.Duration `yaml:"duration" level:"2"`
	Interval time.Duration `yaml:"interval" level:"2"`
}

// Check names the first setting that is wrong.
func (a *Announcement) Check() (key string, err error) {
	const maxMessages, maxRepeat = 16, 127
	switch {
	case len(a.Messages) == 0 || len(a.Messages) > maxMessages:
		return "messages", fmt.Errorf("list 1 to %d recordings by number", maxMessages)
	case slices.Max(a.Messages) > math.MaxInt32:
		return "messages", errors.New("a recording's number has at most 31 bits")
	case a.Language > math.MaxInt32:
		return "language", errors.New("it has at most 31 bits")
	case a.Repeat > maxRepeat:
		return "repeat", fmt.Errorf("it must be at most %d", maxRepeat)
	case !fitsAnnouncement(a.Duration):
		return "duration", errAnnouncementTime
	case !fitsAnnouncement(a.Interval):
		return "interval", errAnnouncementTime
	case a.Interval > 0 && a.Repeat < 2:
		return "interval", errors.New("it is the pause between repetitions, so it needs a repeat of 2 or more")
	}
	return "", nil
}

// errAnnouncementTime names the longest prompt timer, after which an announcement would fail.
var errAnnouncementTime = errors.New("it must be whole seconds, at most 1h")

func fitsAnnouncement(d time.Duration) bool { return d >= 0 && d <= time.Hour && d%time.Second == 0 }

// Warn reports an announcement that is beyond CAP 2's bounds. The receiver may be nil.
func (a *Announcement) Warn(warn WarnFunc) {
	const mostInCAP2 = 5
	if a != nil && len(a.Messages) > mostInCAP2 {
		warn("messages", fmt.Sprintf("in CAP 2 an SRF may refuse an announcement of %d recordings; join some, so that it has at most %d",
			len(a.Messages), mostInCAP2))
	}
}

// Play returns the instruction. The parts fill the gaps of a recording, and need it to be the only one.
func (a *Announcement) Play(parts ...camel.VariablePart) dialogue.Play {
	return dialogue.Play{
		Messages: a.Messages, Parts: parts, Repeat: a.Repeat, Language: a.Language, Duration: a.Duration, Interval: a.Interval,
	}
}

// SayMoney returns an amount as a part of an announcement, without its fractions of a hundredth. A price
// has only eight digits, so a larger amount is said as a count of whole units.
func SayMoney(m Money) camel.VariablePart {
	const mostHundredths = 99_999_999
	hundredths := max(0, int64(m/(Unit/100)))
	if hundredths > mostHundredths {
		return SayCount(int64(m / Unit))
	}
	return camel.VariablePart{Price: number.BCD(fmt.Sprintf("%08d", hundredths))}
}

// SayCount returns a whole number as a part of an announcement, which holds 31 bits.
func SayCount(n int64) camel.VariablePart {
	return camel.VariablePart{Integer: new(uint32(min(max(0, n), math.MaxInt32)))}
}

// SayDigits returns up to 30 digits as a part of an announcement, which speaks them one by one.
func SayDigits(digits number.Digits) camel.VariablePart {
	return camel.VariablePart{Number: &number.GenericDigits{Digits: digits}}
}

// SayTime returns the hour and minute of t, in its own zone, as a part of an announcement.
func SayTime(t time.Time) camel.VariablePart {
	return camel.VariablePart{Time: number.BCD(t.Format("1504"))}
}

// SayDate returns the day of t, in its own zone, as a part of an announcement.
func SayDate(t time.Time) camel.VariablePart {
	return camel.VariablePart{Date: number.BCD(t.Format("20060102"))}
}
