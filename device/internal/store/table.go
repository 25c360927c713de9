package store

import (
	"bytes"
)

// Table names a set of records of one type that do not follow from the
// ledger: settings, credentials and queued work.
type Table[T any] string

func (t Table[T]) key(key string) []byte { return []byte(string(t) + "/" + key) }

// Get returns the record, or its zero value and false.
func (t Table[T]) Get(tx *Tx, key string) (T, bool, error) {
	return load[T](tx, bucketTables, t.key(key))
}

// Put saves the record.
func (t Table[T]) Put(tx *Tx, key string, v T) error {
	return save(tx, bucketTables, t.key(key), &v)
}

// Delete removes the record if there is one.
func (t Table[T]) Delete(tx *Tx, key string) error { return tx.delete(bucketTables, t.key(key)) }

// Each calls fn for every record in the order of their keys. fn must not write.
func (t Table[T]) Each(tx *Tx, fn func(key string, v T)) error {
	prefix := t.key("")
	return tx.scan(bucketTables, prefix, func(key, raw []byte) (bool, error) {
		name, ours := bytes.CutPrefix(key, prefix)
		if !ours {
			return false, nil
		}
		v, err := decode[T](bucketTables, raw)
		if err == nil {
			fn(string(name), v)
		}
		return true, err
	})
}

// All returns every record in the order of their keys.
func (t Table[T]) All(tx *Tx) (all []T, err error) {
	err = t.Each(tx, func(_ string, v T) { all = append(all, v) })
	return all, err
}

// Clear removes every record.
func (t Table[T]) Clear(tx *Tx) error {
	var keys []string
	if err := t.Each(tx, func(key string, _ T) { keys = append(keys, key) }); err != nil {
		return err
	}
	for _, key := range keys {
		if err := t.Delete(tx, key); err != nil {
			return err
		}
	}
	return nil
}
