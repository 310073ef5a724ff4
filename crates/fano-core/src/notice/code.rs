macro_rules! codes {
    ($($is_guess:literal { $($variant:ident $name:literal $meaning:literal,)* })*) => {
        /// What a warning is about. Its name is for programs, and never changes.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum NoticeCode {
            $($(#[doc = $meaning] $variant,)*)*
        }

        impl NoticeCode {
            pub const ALL: &[Self] = &[$($(Self::$variant,)*)*];

            pub fn name(self) -> &'static str {
                match self { $($(Self::$variant => $name,)*)* }
            }

            /// Whether Fano chose among several things that a file could mean. A strict request fails instead.
            pub fn is_guess(self) -> bool {
                match self { $($(Self::$variant => $is_guess,)*)* }
            }
        }
    };
}

// First the guesses, and then the rest.
codes! {
    true {
        EncodingGuessed "ENCODING_GUESSED" "A file that is not Unicode was read in the most common code page.",
        TitleGuessed "TITLE_GUESSED" "A line was taken for a title, a header or a heading.",
        ColumnGuessed "COLUMN_GUESSED" "A column was taken for names, labels or lengths, or its cells for lists.",
        NotationGuessed "NOTATION_GUESSED" "The text fits more than one notation, and the likeliest was taken.",
        PartsGuessed "PARTS_GUESSED" "The file has several parts or sheets, which were read together, apart or not all.",
        ReadingDoubted "READING_DOUBTED" "What was read looks as if the file was meant otherwise, or is cut short.",
        LeadersGuessed "LEADERS_GUESSED" "The file does not have the true order of each chunk's nodes.",
        RedundancyAssumed "REDUNDANCY_ASSUMED" "No file says how a pool keeps its data.",
        RuleAssumed "RULE_ASSUMED" "No file says where the chunks of a pool may be.",
        SizeAssumed "SIZE_ASSUMED" "No file gives the size of some chunks, or the capacity of some nodes.",
        StateAssumed "STATE_ASSUMED" "No file says which copies are whole, or which remappings are in force.",
    }
    false {
        DataIgnored "DATA_IGNORED" "A part of the file is of no use to Fano.",
        SettingIgnored "SETTING_IGNORED" "A setting does not apply to this file.",
        UnusualLayout "UNUSUAL_LAYOUT" "The layout has an empty node, a symbol without a copy, or the like.",
        SimilarNames "SIMILAR_NAMES" "Two names that look alike were taken as they are written.",
        ReadTogether "READ_TOGETHER" "Several pools, topics or disks were read as one layout.",
        MovesUnderWay "MOVES_UNDER_WAY" "Some chunks are not yet where they are meant to be.",
        TopicUnknown "TOPIC_UNKNOWN" "The file does not name its topic.",
        NodeDown "NODE_DOWN" "A node that holds chunks is not alive.",
        NodeFull "NODE_FULL" "A node is full or nearly so.",
        TooFull "TOO_FULL" "A plan leaves the fullest node fuller than it was, or than it was asked to.",
        ChunksLost "CHUNKS_LOST" "Some chunks have too few whole copies left to be restored.",
        QuorumLost "QUORUM_LOST" "So many holders of some chunks have failed that the rest may lack acknowledged writes.",
        Unrepaired "UNREPAIRED" "Some chunks are still meant to be on a node that has failed.",
        Restored "RESTORED" "A named placement comes from a backup, and its data may have moved since.",
        RuleBroken "RULE_BROKEN" "The result breaks one of the placement's rules.",
        KeysRerouted "KEYS_REROUTED" "The chunks are others than before, and so are those of the keys.",
        Unsettled "UNSETTLED" "The storage system does not know where some chunks stand.",
        LeftAlone "LEFT_ALONE" "A plan cannot change some chunks, topics or pools.",
        CopiesTogether "COPIES_TOGETHER" "Some chunks have several copies in one rack or host, which their rule allows.",
        PaceExceeded "PACE_EXCEEDED" "Some chunks get several copies at once, since the storage system takes no less.",
        NothingToApply "NOTHING_TO_APPLY" "The plan changes nothing that its files could list.",
        ChunksPinned "CHUNKS_PINNED" "The commands take some chunks away from the storage system's own balancer.",
        NotationCaveat "NOTATION_CAVEAT" "A name from the literature promises more than its spec gives.",
        ShardsAsCopies "SHARDS_AS_COPIES" "An analysis counts each shard of an erasure code as a full copy.",
        IdIsNoPlacement "ID_IS_NO_PLACEMENT" "An id has no names and no leaders, so it routes keys elsewhere than a plan does.",
        IdleNodes "IDLE_NODES" "Some listed nodes hold nothing.",
        UnevenLoads "UNEVEN_LOADS" "The rules allow no even loads.",
        LevelNotUsed "LEVEL_NOT_USED" "Copies are not spread over one of the levels, such as the zones.",
        LeadersNotEvened "LEADERS_NOT_EVENED" "Some leaders were left as they are.",
        NotYetApplicable "NOT_YET_APPLICABLE" "The storage system must be changed before it takes the plan.",
        ChunksLeftOut "CHUNKS_LEFT_OUT" "The files leave out chunks that the storage system would refuse.",
        FormatDropsFacts "FORMAT_DROPS_FACTS" "The files have no place for leaders, racks or groups.",
        BudgetCut "BUDGET_CUT" "The operator allows a smaller budget than was asked for.",
        BudgetShort "BUDGET_SHORT" "A larger budget may give a better answer.",
        SearchLimited "SEARCH_LIMITED" "These sizes are too large for the search.",
        NotCanonical "NOT_CANONICAL" "The budget ended before the code had its canonical id.",
        ImportedClaims "IMPORTED_CLAIMS" "Some values rest on another catalog's word.",
        Contradiction "CONTRADICTION" "Two results about this code or these sizes contradict each other.",
        NotStored "NOT_STORED" "The result could not be stored in the catalog.",
        Interrupted "INTERRUPTED" "The user ended the work early.",
    }
}
