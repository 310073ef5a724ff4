version: v2
lint:
  use:
    - STANDARD
    - COMMENT_FIELD
    - COMMENT_ENUM_VALUE
breaking:
  use:
    - FILE
