package services

import (
	"testing"
	"time"
)

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	var z Zone
	if err := z.UnmarshalText([]byte(name)); err != nil {
		t.Fatal(err)
	}
	return z.Location()
}

func TestZone(t *testing.T) {
	if got := (Zone{}).Location(); got != time.UTC {
		t.Errorf("the zero zone is %v", got)
	}
	for _, name := range []string{"", "Local", "localtime", "Europe/Londres", "+01:00", "../UTC"} {
		wantError(t, name, new(Zone).UnmarshalText([]byte(name)), "is not a time zone")
	}
}

func TestTimeOfDay(t *testing.T) {
	for text, want := range map[string]TimeOfDay{"00:00": 0, "8:05": 485, "23:59": 1439, "24:00": EndOfDay} {
		var got TimeOfDay
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q is read as %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "8", "24:01", "12:60", "08:00:30", "6pm"} {
		wantError(t, text, new(TimeOfDay).UnmarshalText([]byte(text)), "is not a time of day")
	}
}

func TestWeekday(t *testing.T) {
	for text, want := range map[string]time.Weekday{"sun": time.Sunday, "SAT": time.Saturday, "Wednesday": time.Wednesday} {
		var got Weekday
		if err := got.UnmarshalText([]byte(text)); err != nil || got != Weekday(want) {
			t.Errorf("%q is read as %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "1", "mo", "mon-fri"} {
		wantError(t, text, new(Weekday).UnmarshalText([]byte(text)), "is not a day")
	}
}

func TestWindowContains(t *testing.T) {
	friday := []Weekday{Weekday(time.Friday)}
	// Each window holds from its first hour to its second, counted from the start of a Friday.
	for _, test := range []struct {
		window   Window
		from, to time.Duration
	}{
		{Window{friday, 8 * 60, 18 * 60}, 8, 18},
		{Window{friday, 22 * 60, 6 * 60}, 22, 30},
		{Window{friday, 22 * 60, EndOfDay}, 22, 24},
		{Window{friday, 22 * 60, 0}, 22, 24},
		{Window{friday, 9 * 60, 9 * 60}, 9, 33},
		{Window{Days: friday}, 0, 24},
		{Window{Days: []Weekday{Weekday(time.Saturday)}, From: 22 * 60, To: 60}, 46, 49},
		{Window{}, -24, 144},
	} {
		start := time.Date(2027, time.January, 29, 0, 0, 0, 0, zone(t, "Asia/Kolkata"))
		for hour := time.Duration(-24); hour < 144; hour++ {
			want := test.from <= hour && hour < test.to
			for _, at := range []time.Time{start.Add(hour * time.Hour), start.Add((hour+1)*time.Hour - 1)} {
				if test.window.Contains(at) != want {
					t.Errorf("%+v at %v: want %t", test.window, at, want)
				}
			}
		}
	}
}

// Going minute by minute judges NextEdge.
func FuzzNextEdge(f *testing.F) {
	zones := []string{"Europe/London", "Australia/Lord_Howe", "America/Havana", "Pacific/Apia", "UTC"}
	for _, seed := range []struct {
		zone     uint8
		at       string
		from, to uint16
	}{
		{0, "2027-03-28T00:10:30Z", 90, 600}, {0, "2027-10-31T00:50:00Z", 75, 105}, {0, "2040-12-31T12:00:00Z", 0, 1440},
		{1, "2027-04-03T14:50:00Z", 100, 105}, {2, "2027-03-14T04:00:00Z", 0, 0}, {3, "2011-12-30T09:00:00Z", 600, 600},
		{4, "2027-01-29T08:00:00Z", 480, 480},
	} {
		at, err := time.Parse(time.RFC3339, seed.at)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed.zone, uint32(at.Unix()), seed.from, seed.to, uint8(time.Sunday))
	}
	f.Fuzz(func(t *testing.T, z uint8, seconds uint32, from, to uint16, day uint8) {
		w := Window{[]Weekday{Weekday(day % 7)}, TimeOfDay(from) % (EndOfDay + 1), TimeOfDay(to) % (EndOfDay + 1)}
		start := time.Unix(int64(seconds), 0).In(zone(t, zones[int(z)%len(zones)]))
		edge := w.NextEdge(start)
		if !edge.After(start) || edge.Sub(start) > 24*time.Hour || edge.Second() != 0 || edge.Location() != start.Location() {
			t.Fatalf("%+v: the edge after %v is %v", w, start, edge)
		}
		for at := edge.Add(-1); at.After(start); at = at.Add(-time.Minute) {
			if w.Contains(at) != w.Contains(start) {
				t.Fatalf("%+v changes between %v and %v, before the edge at %v", w, start, at, edge)
			}
		}
	})
}

func FuzzCalendarText(f *testing.F) {
	for _, seed := range []string{"18:30", "24:00", "Mon", "Europe/London"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var clock, again TimeOfDay
		if clock.UnmarshalText(text) == nil && (clock > EndOfDay || again.UnmarshalText([]byte(clock.String())) != nil || again != clock) {
			t.Errorf("%q is read as %v, and that as %v", text, clock, again)
		}
		var day Weekday
		if day.UnmarshalText(text) == nil && (day < 0 || day > Weekday(time.Saturday)) {
			t.Errorf("%q is read as day %d", text, day)
		}
		var z Zone
		if z.UnmarshalText(text) == nil && z.Location().String() != string(text) {
			t.Errorf("%q is read as the zone %v", text, z.Location())
		}
	})
}
