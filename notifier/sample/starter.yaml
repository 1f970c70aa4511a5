# Who is told of which river, and where. / 誰に、どの河川の洪水予報を、どこへ知らせるか。
# After each edit / 編集したら:  notifier check

# Secrets go in .env, never here. / パスワードやトークンは .env に書きます。
# channels:
#   mail: mailtos://${SMTP_USER}:${SMTP_PASSWORD}@smtp.example.jp?from=bousai@example.jp
#   line: line://${LINE_TOKEN}
#   staff: ${SLACK_WEBHOOK_URL}

# Hears when the service itself is in trouble. / システムの障害を知らせる宛先。
operator:
  - console://
  # - mail: it@example.jp

subscribers:
  - id: my-site
    municipalities: [狛江市]  # Find yours / 検索:  notifier areas 狛江
    min_level: 3              # 2 to 5 / 最初に知らせる警戒レベル
    to:
      - console://            # Prints on the screen / 画面に表示するだけ
      # - mail: [night@example.jp, director@example.jp]
      # - line: U0123456789abcdef0123456789abcdef
      # - staff
    # fallback:               # If one of the above fails / 届かないときの予備の宛先
    #   - mail: duty@example.jp
    # actions:                # Your own plan, shown in the message / 避難確保計画の手順
    #   3: 入所者を2階へ移動する
    #   4: 全員の避難完了を確認する
    # basis: local            # Your place's level, not the whole section's / 地点のレベルで判断
    # language: en            # English above the Japanese / 英語を併記
