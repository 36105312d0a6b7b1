package services

import (
	"math"
	"reflect"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func TestAnnouncementCheck(t *testing.T) {
	one := []uint32{math.MaxInt32}
	for _, test := range []struct {
		announcement Announcement
		key          string
	}{
		{Announcement{Messages: one, Repeat: 127, Language: math.MaxInt32}, ""},
		{Announcement{Messages: make([]uint32, 16)}, ""},
		{Announcement{}, "messages"},
		{Announcement{Messages: make([]uint32, 17)}, "messages"},
		{Announcement{Messages: []uint32{1, 1 << 31}}, "messages"},
		{Announcement{Messages: one, Language: 1 << 31}, "language"},
		{Announcement{Messages: one, Repeat: 128}, "repeat"},
		{Announcement{Messages: one, Repeat: 2, Duration: time.Hour, Interval: time.Second}, ""},
		{Announcement{Messages: one, Duration: time.Hour + time.Second}, "duration"},
		{Announcement{Messages: one, Duration: -time.Second}, "duration"},
		{Announcement{Messages: one, Repeat: 2, Interval: 1500 * time.Millisecond}, "interval"},
		{Announcement{Messages: one, Repeat: 1, Interval: time.Second}, "interval"},
	} {
		if key, err := test.announcement.Check(); key != test.key || (err == nil) != (key == "") {
			t.Errorf("%+v: got %q, %v", test, key, err)
		}
	}
}

func TestPlayWithParts(t *testing.T) {
	a := Announcement{Messages: []uint32{7}, Repeat: 2, Language: 3}
	got := a.Play(SayMoney(12_759_999), SayMoney(-Unit), SayMoney(1_000_000*Unit-1), SayMoney(1_000_000*Unit), SayMoney(MaxMoney), SayCount(-1))
	want := dialogue.Play{Messages: []uint32{7}, Repeat: 2, Language: 3, Parts: []camel.VariablePart{
		{Price: "00001275"}, {Price: "00000000"}, {Price: "99999999"},
		{Integer: new(uint32(1_000_000))}, {Integer: new(uint32(math.MaxInt32))}, {Integer: new(uint32(0))},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestSayDigitsTimeAndDate(t *testing.T) {
	at := time.Date(2027, time.March, 1, 0, 5, 0, 0, time.FixedZone("", 3600))
	got := []camel.VariablePart{SayDigits("020"), SayTime(at), SayDate(at)}
	want := []camel.VariablePart{{Number: &number.GenericDigits{Digits: "020"}}, {Time: "0005"}, {Date: "20270301"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
