-- The tables stay as they are, and two things in them change their meaning. The rows of an older catalog are
-- brought into line by the catalog's own code, in this same transaction.
--
-- A code that had a literal id leaves `codes` when it gets its canonical one. The literal id stays in `sources`,
-- and goes on naming the code in its old labels.
--
-- The tag 'meets:fr-capacity' leaves out the k at which k nodes hold every symbol.
PRAGMA user_version = 2;
