package services

// Subscriptions describes a kind's rows that tie each subscriber to something in the catalog, as an account names a
// tariff. A node reads them to show what a new catalog would do.
type Subscriptions struct {
	// Rows and Plan are the words for them in warnings, such as "accounts" and "tariff".
	Rows, Plan string
	// RowPrefix and then the subscriber's number make the key of a row, which lies in that number's partition.
	RowPrefix string
	// PlanOf returns the name in an encoded row, or "" if the row no longer needs one. It keeps none of the bytes.
	PlanOf func(row []byte) string
	// Plans returns the names that some settings of the kind define, and the key that they are under.
	Plans func(Settings) (names []string, key string)
	// Open gives a subscriber a row with a plan, and nothing that would hold a call back, such as a lack of credit. It is
	// called only in memory, to try a catalog.
	Open func(tx Tx, subscriber Number, plan string)
}
