package prepaid

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// The columns of a rate table. Only the first two are required.
const (
	columnPrefix         = "prefix"
	columnPerMinute      = "per_minute"
	columnName           = "name"
	columnFirstIncrement = "first_increment"
	columnIncrement      = "increment"
	columnFee            = "connection_fee"
	columnFree           = "free"
	columnBarred         = "barred"
)

// maxRowName is longer than a rate's name in the catalog, since carriers write the names in a deck.
const maxRowName = 200

// bandColumn is where a rate table has the prices of a band.
type bandColumn struct{ band, column string }

func (t *Tariff) checkRateTable() (key string, err error) {
	if t.RateTable == "" {
		return "", nil
	}
	t.bandColumns = nil
	for i, band := range t.Bands {
		// This is how an import names a column.
		words := strings.FieldsFunc(strings.ToLower(band.Name), func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) })
		c := bandColumn{band.Name, columnPerMinute + "_" + strings.Join(words, "_")}
		earlier := slices.IndexFunc(t.bandColumns, func(other bandColumn) bool { return other.column == c.column })
		if earlier < 0 {
			t.bandColumns = append(t.bandColumns, c)
		} else if t.bandColumns[earlier] != c {
			return fmt.Sprintf("bands.%d.name", i), fmt.Errorf("this band and %q would share the rate table's column %s", t.bandColumns[earlier].band, c.column)
		}
	}
	return "rate_table", services.CheckTableName(t.RateTable)
}

// TableUses implements services.TableUser. Tariffs that read a table alike share a use, so an import checks each row once.
func (s *Settings) TableUses() (uses []services.TableUse) {
	for _, name := range slices.Sorted(maps.Keys(s.Tariffs)) {
		t := s.Tariffs[name]
		if t.RateTable == "" {
			continue
		}
		amounts := []string{columnPerMinute, columnFee}
		for _, c := range t.bandColumns {
			amounts = append(amounts, c.column)
		}
		if slices.ContainsFunc(uses, func(u services.TableUse) bool { return u.Table == t.RateTable && slices.Equal(u.Amounts, amounts) }) {
			continue
		}
		uses = append(uses, services.TableUse{
			Table: t.RateTable, Setting: "tariffs." + name + ".rate_table",
			KeyColumn: columnPrefix, NumberKeys: true, Columns: []string{columnPerMinute}, Amounts: amounts,
			CheckRow: func(row services.TableRow) error { return t.readRow(row, &pb.TableRate{}) },
		})
	}
	return uses
}

// findInTable returns the table's rate for a call, or nil if the table does not apply or has none. Its prefixes are
// like those of a rate with no directions, and come after every rate that names the number.
func (t *Tariff) findInTable(other otherParty, tables services.Tables) (*pb.TableRate, error) {
	if other.local || other.direction == dialogue.Terminating {
		return nil, nil
	}
	if _, own := t.find(other); own.digits != "" {
		return nil, nil
	}
	row, found := tables.LongestPrefix(t.RateTable, string(other.number))
	if !found {
		return nil, nil
	}
	rate := &pb.TableRate{Table: t.RateTable, Version: row.Version, Prefix: row.Values[0]}
	if err := t.readRow(row, rate); err != nil {
		return nil, fmt.Errorf("%s: %w", describeRow(rate), err)
	}
	return rate, nil
}

func describeRow(rate *pb.TableRate) string {
	return fmt.Sprintf("prefix %s of table %s, version %d", rate.GetPrefix(), rate.GetTable(), rate.GetVersion())
}

func (t *Tariff) readRow(row services.TableRow, rate *pb.TableRate) error {
	cells := rateCells{row: row}
	rate.Name = row.Get(columnName)
	rate.Free, rate.Barred = cells.flag(columnFree), cells.flag(columnBarred)
	rate.FirstIncrement, rate.Increment = cells.seconds(columnFirstIncrement), cells.seconds(columnIncrement)
	if fee, given := cells.amount(columnFee); given {
		rate.ConnectionFee = new(fee)
	}
	for _, c := range t.bandColumns {
		if perMinute, given := cells.amount(c.column); given {
			rate.Bands = append(rate.Bands, &pb.TableRate_Band{Name: c.band, PerMinute: perMinute})
		}
	}
	perMinute, priced := cells.amount(columnPerMinute)
	rate.PerMinute = perMinute
	switch {
	case rate.GetName() != "" && !isLine(rate.GetName(), maxRowName):
		cells.fail(columnName, fmt.Errorf("it must be one line of at most %d bytes", maxRowName))
	case rate.GetFree() && (rate.GetBarred() || perMinute > 0):
		cells.fail(columnFree, errors.New("a free row can be neither barred nor priced"))
	case !priced && !rate.GetFree() && !rate.GetBarred():
		cells.fail(columnPerMinute, errors.New("a row needs a price, unless it is free or barred"))
	}
	return cells.err
}

// ruleOfRow makes a table's rate ready for a call.
func (t *Tariff) ruleOfRow(rate *pb.TableRate) *rule {
	r := &rule{
		name: cmp.Or(rate.GetName(), rate.GetPrefix()), tariff: t, free: rate.GetFree(), barred: rate.GetBarred(),
		perMinute: services.Money(rate.GetPerMinute()),
		next:      cmp.Or(time.Duration(rate.GetIncrement())*time.Second, t.Price.Increment, time.Second),
		fee:       firstAmount((*services.Money)(rate.ConnectionFee), t.Price.ConnectionFee),
	}
	r.first = cmp.Or(time.Duration(rate.GetFirstIncrement())*time.Second, t.Price.FirstIncrement, r.next)
	if len(rate.GetBands()) > 0 {
		r.inBand = map[string]services.Money{}
		for _, band := range rate.GetBands() {
			r.inBand[band.GetName()] = services.Money(band.GetPerMinute())
		}
	}
	return r
}

// rateCells reads the cells of a row, and keeps the first error. An empty cell is like a missing column.
type rateCells struct {
	row services.TableRow
	err error
}

func (c *rateCells) fail(column string, err error) {
	if c.err == nil {
		c.err = fmt.Errorf("%s: %w", column, err)
	}
}

func (c *rateCells) amount(column string) (millionths int64, given bool) {
	text := c.row.Get(column)
	if text == "" {
		return 0, false
	}
	amount, err := services.ParseMoney(text)
	if err != nil {
		c.fail(column, err)
	} else if amount < 0 || amount > maxPrice {
		c.fail(column, fmt.Errorf("%v is not between 0 and %d", amount, maxPrice/services.Unit))
	}
	return int64(amount), true
}

// seconds reads 60, as decks write an increment, or 60s, as the catalog does.
func (c *rateCells) seconds(column string) uint32 {
	const anHour = 3600
	text := c.row.Get(column)
	if text == "" {
		return 0
	}
	n, err := strconv.ParseUint(strings.TrimSuffix(text, "s"), 10, 32)
	if err != nil || n < 1 || n > anHour {
		c.fail(column, fmt.Errorf("%.40q is not 1 to %d seconds", text, anHour))
	}
	return uint32(n)
}

func (c *rateCells) flag(column string) bool {
	switch text := c.row.Get(column); strings.ToLower(text) {
	case "yes", "y", "true", "1":
		return true
	case "no", "n", "false", "0", "":
	default:
		c.fail(column, fmt.Errorf("%.40q is not yes or no", text))
	}
	return false
}
